"""Programs that are traced and compiled once, and found again by later runs.

JAX's own cache saves compilation but not tracing, so the traced program is stored as well, with
``jax.export``. Nothing stored is ever unpickled.
"""

import contextlib
import hashlib
import json
import threading
from collections.abc import Callable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import export

from jaxcrab.compute.devices import current_places
from jaxcrab.compute.packing import Packing
from jaxcrab.compute.runtime import cache_folder, compile_options
from jaxcrab.formats.atomic import write_atomically

_PACKAGE = Path(__file__).resolve().parent.parent
_TRACED_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpyro")
_DIGEST_BYTES = hashlib.sha256().digest_size
_ON_ONE_DEVICE = (  # JAX 0.12 renames it
    getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
)


class Program:
    """A pure function ``(fixed, *arguments)`` of pytrees, returning dicts and tuples of arrays.

    ``bind`` sends ``fixed``, usually a model, to the device once for many calls. ``quick`` asks
    for less work from the compiler.
    """

    def __init__(self, function: Callable[..., Any], *, quick: bool = False) -> None:
        self.function, self._quick = function, quick
        self._compiled: dict[object, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def bind(self, fixed: Any) -> Callable[..., Any]:
        """The function of the remaining arguments, whose shapes must not change between calls."""
        device = current_places()[0]
        packing, buffers = Packing.of(fixed)
        buffers = jax.device_put(buffers, device)
        compiled = None

        def call(*arguments: Any) -> Any:
            nonlocal compiled
            if compiled is None:
                compiled = self._compile(packing, buffers, arguments, device)
            return compiled(buffers, jax.tree.leaves(arguments))

        return call

    def _compile(
        self, packing: Packing, buffers: list[Any], arguments: Any, device: Any
    ) -> Callable[..., Any]:
        structure, (argument_leaves, argument_structure) = (
            packing.structure,
            jax.tree.flatten(arguments),
        )
        shapes = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(np.shape(leaf), jax.numpy.result_type(leaf)),
            (buffers, argument_leaves),
        )

        def flat(buffers: list[Any], argument_leaves: list[Any]) -> Any:
            rest = jax.tree.unflatten(argument_structure, argument_leaves)
            return self.function(packing.unpack(buffers), *rest)

        name = f"{self.function.__module__}.{self.function.__qualname__}"
        identity = [name, str(packing), str(argument_structure), str(shapes), device.platform]
        key = hashlib.sha256(json.dumps([*identity, *environment()]).encode()).hexdigest()
        ours = is_our_code(structure)
        # The key cannot see the code of a user's own model, so that is not kept on disk, and in
        # memory it is told apart by its classes.
        memory_key = key, device, None if ours else structure
        with self._lock:
            if memory_key not in self._compiled:
                with jax.default_device(device), _checked_entries(key) as label:
                    function = _traced(flat, shapes, key, device).call if ours else flat

                    def program(*leaves: Any) -> Any:
                        return function(*leaves)

                    program.__name__ = label
                    on_device = _ON_ONE_DEVICE(device)
                    lowered = jax.jit(program, in_shardings=on_device).lower(*shapes)
                    options: Any = compile_options(device, self._quick)
                    self._compiled[memory_key] = lowered.compile(options)
            return self._compiled[memory_key]


def is_our_code(structure: Any) -> bool:
    """Whether a pytree's structure holds no class of a user's."""
    node = structure.node_data()
    ours = node is None or node[0].__module__.partition(".")[0] in ("builtins", "jaxcrab")
    return ours and all(is_our_code(child) for child in structure.children())


@cache
def source_digest() -> str:
    """The same for the same jaxcrab on any system."""
    source = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py"), key=Path.as_posix):
        source.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return source.hexdigest()


@cache
def environment() -> list[str]:
    """Everything outside its arguments that a program's results depend on."""
    return [source_digest(), *map(version, _TRACED_LIBRARIES)]


def _traced(function: Callable[..., Any], shapes: Any, key: str, device: Any) -> export.Exported:
    """The stored program if it is intact; otherwise a new one, stored if the cache allows."""
    path = cache_folder() / "traced" / key
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        digest, program = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(program).digest() == digest:
            return export.deserialize(bytearray(program))
    platforms = ["cpu"] if device.platform == "cpu" else None  # the default is any GPU's
    traced = export.export(jax.jit(function), platforms=platforms)(*shapes)
    program = bytes(traced.serialize())
    with contextlib.suppress(OSError):
        write_atomically(path, hashlib.sha256(program).digest() + program)
    return traced


@contextlib.contextmanager
def _checked_entries(key: str) -> Iterator[str]:
    """Yield the name to compile a program under, having removed its damaged entries.

    JAX neither checks its cache's files nor replaces a bad one. Each whole one is given an empty
    file here, named by its hash.
    """
    label, folder = f"program_{key[:24]}", cache_folder() / "compiled"

    def entries() -> Iterator[tuple[Path, Path]]:
        for entry in folder.glob(f"jit_{label}-*-cache"):
            yield entry, folder / f"{hashlib.sha256(entry.read_bytes()).hexdigest()}.whole"

    with contextlib.suppress(OSError):
        for entry, mark in entries():
            if not mark.exists():
                entry.unlink()
    yield label
    with contextlib.suppress(OSError):
        for _, mark in entries():
            mark.touch()
