"""Programs that are traced and compiled once, and found again by later runs.

JAX's own cache saves compilation but not tracing, so the traced program is stored as well, with
``jax.export``. Nothing stored is ever unpickled.
"""

import contextlib
import hashlib
import json
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import export

from jaxcrab.compute.runtime import cache_folder, configure, quick_compile_options
from jaxcrab.formats.atomic import write_atomically

_PACKAGE = Path(__file__).resolve().parent.parent
_TRACED_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpyro")
_DIGEST_BYTES = hashlib.sha256().digest_size


class Program:
    """A pure function ``(fixed, *arguments)`` of pytrees, returning dicts and tuples of arrays.

    ``bind`` sends ``fixed``, usually a model, to the device once for many calls. ``quick`` asks
    for less work from the compiler.
    """

    def __init__(self, function: Callable[..., Any], *, quick: bool = False) -> None:
        self._function, self._quick = function, quick
        self._compiled: dict[object, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def bind(self, fixed: Any) -> Callable[..., Any]:
        """The function of the remaining arguments, whose shapes must not change between calls."""
        configure()
        leaves, structure = jax.tree.flatten(fixed)
        leaves = jax.device_put(leaves)
        compiled = None

        def call(*arguments: Any) -> Any:
            nonlocal compiled
            if compiled is None:
                compiled = self._compile(structure, leaves, arguments)
            return compiled(leaves, jax.tree.leaves(arguments))

        return call

    def _compile(self, structure: Any, leaves: list[Any], arguments: Any) -> Callable[..., Any]:
        argument_leaves, argument_structure = jax.tree.flatten(arguments)
        shapes = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(np.shape(leaf), jax.numpy.result_type(leaf)),
            (leaves, argument_leaves),
        )

        def flat(leaves: list[Any], argument_leaves: list[Any]) -> Any:
            rest = jax.tree.unflatten(argument_structure, argument_leaves)
            return self._function(jax.tree.unflatten(structure, leaves), *rest)

        name = f"{self._function.__module__}.{self._function.__qualname__}"
        identity = [name, str(structure), str(argument_structure), str(shapes), _environment()]
        key = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
        ours = _is_our_code(structure)
        with self._lock:
            # The key cannot see the code of a user's own model, so that is not kept on disk, and
            # in memory it is told apart by its classes.
            memory_key = key if ours else (key, structure)
            if memory_key not in self._compiled:
                function = _traced(flat, shapes, key).call if ours else flat
                options: Any = quick_compile_options() if self._quick else None
                self._compiled[memory_key] = jax.jit(function).lower(*shapes).compile(options)
            return self._compiled[memory_key]


def _is_our_code(structure: Any) -> bool:
    node = structure.node_data()
    ours = node is None or node[0].__module__.partition(".")[0] in ("builtins", "jaxcrab")
    return ours and all(_is_our_code(child) for child in structure.children())


@cache
def _environment() -> list[str]:
    """Everything outside its arguments that a traced program depends on."""
    source = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        source.update(path.read_bytes())
    return [source.hexdigest(), jax.default_backend(), *map(version, _TRACED_LIBRARIES)]


def _traced(function: Callable[..., Any], shapes: Any, key: str) -> export.Exported:
    """The stored program if it is intact; otherwise a new one, stored if the cache allows."""
    path = cache_folder() / "traced" / key
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        digest, program = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(program).digest() == digest:
            return export.deserialize(bytearray(program))
    traced = export.export(jax.jit(function))(*shapes)
    program = bytes(traced.serialize())
    with contextlib.suppress(OSError):
        write_atomically(path, hashlib.sha256(program).digest() + program)
    return traced
