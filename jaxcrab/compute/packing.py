"""A pytree as one flat array for each type of number.

A model has over a hundred leaves, and handing each to a program costs about a microsecond of
every call and sixty of every transfer. A large leaf has an array to itself, which spares a program
from copying it out at every call.
"""

from collections import Counter, defaultdict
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
        arrays: dict[object, int] = {}
        parts, filled, places = defaultdict(list), Counter[int](), []
        for number, leaf in enumerate(map(np.asarray, leaves)):
            array = arrays.setdefault(leaf.dtype if leaf.size < _LARGE else number, len(arrays))
            places.append((array, filled[array], leaf.shape))
            parts[array].append(leaf.ravel() if leaf.size < _LARGE else leaf)
            filled[array] += leaf.size
        return cls(structure, places), [np.concatenate(pieces) for pieces in parts.values()]

    def unpack(self, arrays: list[jax.Array]) -> Any:
        leaves = [
            jax.lax.slice(arrays[array], [start], [start + prod(shape)]).reshape(shape)
            if prod(shape) < _LARGE
            else arrays[array]
            for array, start, shape in self.places
        ]
        return jax.tree.unflatten(self.structure, leaves)
