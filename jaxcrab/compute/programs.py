"""Programs that are traced and compiled once, and found again by later runs.

JAX's own cache saves compilation but not tracing, so the traced program is stored as well, with
``jax.export``. Nothing stored is ever unpickled.
"""

import gc
import hashlib
import json
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any
from weakref import WeakSet

import jax
import numpy as np
from jax import export

from jaxcrab.compute.devices import current_places
from jaxcrab.compute.packing import Packing
from jaxcrab.compute.runtime import (
    Effort,
    compile_with,
    is_short_of_mappings,
    release_memory,
    require_double_precision,
    tracing_quickly,
)
from jaxcrab.compute.store import checked_entries, read_traced, write_traced
from jaxcrab.source import source_digest

_TRACED_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpyro")
_ON_ONE_DEVICE = (  # JAX 0.12 renames it
    getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
)
# Python runs one thread at a time. Traced in turn, the first program can be compiled while the next
# is traced; traced together, neither is ready until both are.
_TRACING = threading.RLock()
_PROGRAMS: "WeakSet[Program]" = WeakSet()


class Program:
    """A pure function ``(fixed, *arguments)`` of pytrees, returning dicts and tuples of arrays.

    ``bind`` sends ``fixed``, usually a model, to the device once for many calls.
    """

    def __init__(self, function: Callable[..., Any], *, effort: Effort = "light") -> None:
        self.function, self._effort = function, effort
        self._compiled: dict[object, Callable[..., Any]] = {}
        self._lock = threading.Lock()
        _PROGRAMS.add(self)

    def bind(self, fixed: Any) -> Callable[..., Any]:
        """The function of the remaining arguments, whose shapes must not change between calls."""
        require_double_precision()
        device = current_places()[0]
        packing, buffers = Packing.of(fixed)
        buffers = jax.device_put(buffers, device)
        memory_key = None  # kept in place of the compiled program, so that it can be unloaded

        def call(*arguments: Any) -> Any:
            nonlocal memory_key
            if (compiled := self._compiled.get(memory_key)) is None:
                memory_key, compiled = self._compile(packing, buffers, arguments, device)
            return compiled(buffers, jax.tree.leaves(arguments))

        return call

    def _compile(
        self, packing: Packing, buffers: list[Any], arguments: Any, device: Any
    ) -> tuple[object, Callable[..., Any]]:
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
        identity = name, str(packing), str(argument_structure), str(shapes), device.platform
        ours = is_our_code(structure)
        # No key can see the code of a user's own model, so its trace is not kept on disk, and in
        # memory it is told apart by its classes.
        memory_key = identity, device, None if ours else structure
        with self._lock:
            if (compiled := self._compiled.get(memory_key)) is None:
                if is_short_of_mappings():
                    _unload_programs()
                code = environment()
                key = hashlib.sha256(json.dumps([identity, code]).encode()).hexdigest()
                with jax.default_device(device), checked_entries(key) as label:
                    stored = read_traced(key) if ours and code else None
                    with _TRACING, tracing_quickly():
                        function: Callable[..., Any] = flat
                        if stored:
                            function = export.deserialize(bytearray(stored)).call
                        elif ours and code:
                            function = _traced(flat, shapes, key, code, device).call

                        def program(*leaves: Any) -> Any:
                            return function(*leaves)

                        program.__name__ = label
                        on_device = _ON_ONE_DEVICE(device)
                        lowered = jax.jit(program, in_shardings=on_device).lower(*shapes)
                    compiled = compile_with(lowered, device, self._effort)
                self._compiled[memory_key] = compiled
                if not stored:
                    release_memory()
            return memory_key, compiled


def _unload_programs() -> None:
    """Each comes back from the cache when it is next called."""
    for program in list(_PROGRAMS):
        program._compiled.clear()
    gc.collect()


def is_our_code(structure: Any) -> bool:
    """Whether a pytree's structure holds no class of a user's."""
    node = structure.node_data()
    ours = node is None or node[0].__module__.partition(".")[0] in ("builtins", "jaxcrab")
    return ours and all(is_our_code(child) for child in structure.children())


def environment() -> list[str] | None:
    """All else that a program's results depend on. None if that can no longer be told."""
    source = source_digest()
    # A library that was upgraded after its import still runs as it was.
    versions = [
        getattr(sys.modules.get(name), "__version__", None) or _installed_version(name)
        for name in _TRACED_LIBRARIES
    ]
    return None if source is None else [source, *versions]


_installed_version = cache(version)


def _traced(
    function: Callable[..., Any], shapes: Any, key: str, code: list[str], device: Any
) -> export.Exported:
    """A new program, which is stored if the cache allows."""
    platforms = ["cpu"] if device.platform == "cpu" else None  # the default is any GPU's
    traced = export.export(jax.jit(function), platforms=platforms)(*shapes)
    if environment() == code:  # tracing takes a while, and may import more
        write_traced(key, bytes(traced.serialize()))
    return traced
