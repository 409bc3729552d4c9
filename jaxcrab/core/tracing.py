"""Sharing work between the methods that one program calls."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

import jax
from jax.extend.core import get_opaque_trace_state

from jaxcrab.core.parameters import Values

OwnerT = TypeVar("OwnerT")
OutputT = TypeVar("OutputT")


def traced_once(method: Callable[[OwnerT, Values], OutputT]) -> Callable[[OwnerT, Values], OutputT]:
    """A method that gives its last result again when a program repeats the very same call.

    A model's trajectory, reference points and fitted values all begin alike. XLA would compile
    and run that beginning once for each of them.
    """
    last = threading.local()

    @wraps(method)
    def remembering(owner: OwnerT, values: Values) -> OutputT:
        if not isinstance(values, jax.core.Tracer):  # an array on the host can be edited
            return method(owner, values)
        trace = get_opaque_trace_state()
        known = getattr(last, "call", None)
        if not (known and known[0] is owner and known[1] is values and known[2] == trace):
            last.call = owner, values, trace, method(owner, values)
        return last.call[3]

    return remembering
