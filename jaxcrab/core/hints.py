"""Hints to the compiler. None changes a value, so a reader of the equations can pass over them."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
from jax.extend.core import get_opaque_trace_state
from jaxtyping import Array, Bool, Float, Int

Arguments = ParamSpec("Arguments")
OwnerT = TypeVar("OwnerT")
OutputT = TypeVar("OutputT")

_SMALL_MATRIX = 24  # rows, up to which plain loops multiply faster than a library is called


def computed_once(function: Callable[Arguments, Array]) -> Callable[Arguments, Array]:
    """A function whose result is stored, and so is its slope in a backward pass.

    XLA repeats cheap arithmetic within each of its uses, however many, and within a lookup or a sum
    it takes one number at a time.
    Without these, Bristol Bay's gradient takes about a third longer.
    """

    @wraps(function)
    def storing(*positional: Arguments.args, **named: Arguments.kwargs) -> Array:
        return _stored(function(*positional, **named))

    return storing


@jax.custom_jvp
def _stored(array: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """What enters a loop must be stored, even for a loop of no turns."""

    def looped(array: Array) -> Array:
        _, turns = jax.lax.optimization_barrier((array, False))
        return jax.lax.while_loop(
            lambda state: state[0], lambda state: (~state[0], -state[1]), (turns, array)
        )[1]

    return jax.lax.platform_dependent(array, cpu=looped, default=lambda unchanged: unchanged)


@_stored.defjvp
def _differentiate(arrays: tuple[Array], changes: tuple[Array]) -> tuple[Array, Array]:
    """A backward pass is a second use, so a division serves, and costs less than the loop.

    XLA never repeats one, and it learns only later that this one is by 1. The passing axis keeps it
    from writing the result over an operand, which it would do one number at a time.
    """
    barrier = jax.lax.optimization_barrier
    _, one = barrier((jax.lax.stop_gradient(arrays[0]), 1.0))
    array, change = (barrier(barrier(operand[None]) / one)[0] for operand in (*arrays, *changes))
    return array, change


def elementwise(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A function of each number alone, whose slope is found beside it.

    A backward pass would store each of its steps, with a kernel for each.
    """
    hinted = jax.custom_jvp(function)

    @hinted.defjvp
    def differentiate(points: tuple[Array], changes: tuple[Array]) -> tuple[Array, Array]:
        value, slope = jax.jvp(function, points, (jax.numpy.ones_like(points[0]),))
        return value, slope * changes[0]

    return hinted


def unfused(number: Int[Array, ""]) -> Int[Array, ""]:
    """The same number, by a way that keeps the loop around it from becoming one kernel.

    A kernel that holds a whole gradient takes three times as long to compile as its parts do, and
    within a kernel matrices are multiplied by plain loops. XLA fuses no loop that sorts.
    """

    def sorted_twice(number: Array) -> Array:
        return jax.lax.sort(jax.numpy.stack([number, number]))[0]

    return jax.lax.platform_dependent(number, cpu=sorted_twice, default=lambda same: same)


def skipping_unless(wanted: Bool[Array, ""], update: Callable[[Any], Any], state: Any) -> Any:
    """An update that does no harm when it is not wanted. It too keeps a loop around it unfused.

    A CPU takes it in a loop of no turns or one which, unlike a branch, copies nothing. The loop
    within that makes it one kernel. A GPU always takes it, for asking would wait on the host.
    """

    def once(number: Array, state: Any) -> Any:
        return jax.lax.fori_loop(unfused(number), 1, lambda _, state: update(state), state)

    def if_wanted(state: Any) -> Any:
        return jax.lax.fori_loop(0, wanted.astype(int), once, state)

    update = jax.jit(update, inline=True)  # traced once for both
    return jax.lax.platform_dependent(state, cpu=if_wanted, default=update)


def scan_of_products(step: Callable[[Any, Array], Any], first: Any, turns: Array, rows: int) -> Any:
    """The end of a scan whose every ``step`` multiplies matrices of so many ``rows``."""
    hint = unfused if rows > _SMALL_MATRIX else lambda turn: turn
    return jax.lax.scan(lambda carry, turn: (step(carry, hint(turn)), None), first, turns)[0]


def traced_once(method: Callable[[OwnerT, Array], OutputT]) -> Callable[[OwnerT, Array], OutputT]:
    """A method that gives its last result again when a program repeats the very same call.

    A model's trajectory, reference points and fitted values all begin alike. XLA would compile
    and run that beginning once for each of them.
    """
    last = threading.local()

    @wraps(method)
    def remembering(owner: OwnerT, values: Array) -> OutputT:
        if not isinstance(values, jax.core.Tracer):  # an array on the host can be edited
            return method(owner, values)
        trace = get_opaque_trace_state()
        known = getattr(last, "call", None)
        if not (known and known[0] is owner and known[1] is values and known[2] == trace):
            last.call = owner, values, trace, method(owner, values)
        return last.call[3]

    return remembering
