"""Bridges over the valleys between modes that no hop can map onto each other.

The chains move in a density that is raised in each valley, so that they cross it often. Each draw
is then kept with the chance that undoes the rise. Those that are kept follow the posterior exactly.
"""

from typing import NamedTuple, Self

import numpy as np
import scipy.linalg
from jaxtyping import Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.formats.runs.journal import Arrays

MOST_BRIDGES = 3

_SLOWEST, _LAG = 12, 10  # parameters that a direction may mix, and draws
_PERSISTENT = 0.5  # the least correlation over that lag, along a direction that gets a bridge
_BINS, _BLUR = 100, 1.5  # of the draws along a direction; the second is in bins
# In log density: the shallowest valley that is bridged, the most that is filled, and the rise above
# its lower rim. A higher bridge is crossed more often, but fewer of its draws are kept.
_SHALLOWEST, _DEEPEST, _ARCH = 0.7, 4.0, 0.7
_LEAST_SHARE = 0.01  # of the draws, on each side of a valley


class Bridges(NamedTuple):
    """Bell-shaped rises in the log density, each along one direction. Padding has no height."""

    directions: Float[Leaf, "bridge parameter"]  # in units of the bell's width
    centres: Float[Leaf, " bridge"]
    heights: Float[Leaf, " bridge"]

    @classmethod
    def none(cls, parameters: int) -> Self:
        """Of the same shapes as any other, so that one program serves all."""
        return cls(np.zeros((MOST_BRIDGES, parameters)), *np.zeros((2, MOST_BRIDGES)))

    @classmethod
    def over(cls, values: Float[np.ndarray, "chain draw parameter"]) -> Self:
        """The valleys in these draws, along the directions in which they move slowest."""
        bridges = cls.none(values.shape[-1])
        for row, direction in enumerate(_slow_directions(values)):
            if valley := _valley(np.concatenate(values) @ direction):
                centre, width, bridges.heights[row] = valley
                bridges.directions[row], bridges.centres[row] = direction / width, centre / width
        return bridges

    def rise(self, values: Float[Leaf, "*draw parameter"]) -> Float[Leaf, "*draw"]:
        """This runs on the host or a device."""
        return np.e ** (-0.5 * (values @ self.directions.T - self.centres) ** 2) @ self.heights


class Thinning:
    """The transitions of chains that cross bridges, from which as many draws are taken of each."""

    def __init__(self, bridges: Bridges, seed: int) -> None:
        self._bridges, self._generator = bridges, np.random.default_rng([seed, 4])
        self._waiting: list[Arrays] = []

    def add(self, record: Arrays) -> None:
        rise = self._bridges.rise(record["values"])
        record = record | {"kept": self._generator.standard_exponential(rise.shape) >= rise}
        added = [{name: rows[chain] for name, rows in record.items()} for chain in range(len(rise))]
        self._waiting = [
            {name: np.concatenate([before[name], own[name]]) for name in own}
            for before, own in zip(self._waiting, added, strict=False)
        ] or added

    def clear(self) -> None:
        self._waiting = []

    @property
    def ready(self) -> int:
        return min((int(own["kept"].sum()) for own in self._waiting), default=0)

    def take(self, draws: int) -> Arrays:
        """A divergence in a transition that is dropped counts against the next that is kept."""
        taken = []
        for chain, own in enumerate(self._waiting):
            rows = np.flatnonzero(own["kept"])[:draws]
            diverging = np.diff(np.cumsum(own["diverging"])[rows], prepend=0) > 0
            taken.append({name: own[name][rows] for name in own} | {"diverging": diverging})
            self._waiting[chain] = {name: own[name][rows[-1] + 1 :] for name in own}
        return {name: np.stack([own[name] for own in taken]) for name in taken[0] if name != "kept"}


def _slow_directions(
    values: Float[np.ndarray, "chain draw parameter"],
) -> Float[np.ndarray, "direction parameter"]:
    """Uncorrelated sums of the slowest parameters that change least over the lag."""
    moving = np.flatnonzero(np.ptp(values, axis=(0, 1)) > 0)
    scale = values[..., moving].std(axis=(0, 1))
    changes = np.concatenate(values[:, _LAG:, moving] - values[:, :-_LAG, moving]) / scale
    slowest = np.argsort(np.mean(changes**2, axis=0))[:_SLOWEST]
    spread = np.atleast_2d(np.corrcoef(np.concatenate(values[..., moving[slowest]]).T))
    losses, vectors = scipy.linalg.eigh(
        changes[:, slowest].T @ changes[:, slowest] / (2 * len(changes)),
        spread + 1e-9 * np.eye(len(slowest)),
    )
    directions = np.zeros((len(slowest), values.shape[-1]))
    directions[:, moving[slowest]] = vectors.T / scale[slowest]
    return directions[1 - losses > _PERSISTENT][:MOST_BRIDGES]


def _valley(along: Float[np.ndarray, " draw"]) -> tuple[float, float, float] | None:
    """The centre, width and height of a bell that fills the deepest valley."""
    from scipy.ndimage import gaussian_filter1d  # slow to import, and few runs come here

    counts, edges = np.histogram(along, _BINS)
    density = np.log(gaussian_filter1d(counts.astype(float), _BLUR) + 0.1)
    rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    below = np.cumsum(counts) / len(along)
    depths = (rims - density) * (np.minimum(below, 1 - below) > _LEAST_SHARE)
    if depths.max() < _SHALLOWEST:
        return None
    valleys = np.cumsum(depths == 0)
    depths *= valleys == valleys[depths.argmax()]
    places = (edges[1:] + edges[:-1]) / 2
    centre = np.average(places, weights=depths)
    width = np.sqrt(np.average((places - centre) ** 2, weights=depths)) + (edges[1] - edges[0]) / 2
    return centre, width, min(depths.max(), _DEEPEST) + _ARCH
