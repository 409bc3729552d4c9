"""A pytree as one flat array for each type of number.

A model has over a hundred leaves, and handing each to a program costs about a microsecond of
every call and sixty of every transfer. A large leaf has an array to itself, which spares a program
from copying it out at every call.
"""

from math import prod
from typing import Any, NamedTuple

import jax
import numpy as np

_LARGE = 30_000  # numbers


class Packing(NamedTuple):
    structure: Any
    places: list[tuple[int, int, tuple[int, ...]]]  # each leaf's array, start and shape

    @classmethod
    def of(cls, tree: Any) -> tuple["Packing", list[np.ndarray]]:
        leaves, structure = jax.tree.flatten(tree)
        parts: dict[object, list[np.ndarray]] = {}
        places = []
        for number, leaf in enumerate(map(np.asarray, leaves)):
            kind = str(leaf.dtype) if leaf.size < _LARGE else number
            earlier = parts.setdefault(kind, [])
            places.append((list(parts).index(kind), sum(map(np.size, earlier)), leaf.shape))
            earlier.append(leaf.ravel() if leaf.size < _LARGE else leaf)
        return cls(structure, places), [np.concatenate(pieces) for pieces in parts.values()]

    def unpack(self, arrays: list[jax.Array]) -> Any:
        leaves = [
            jax.lax.slice(arrays[array], [start], [start + prod(shape)]).reshape(shape)
            if prod(shape) < _LARGE
            else arrays[array]
            for array, start, shape in self.places
        ]
        return jax.tree.unflatten(self.structure, leaves)
