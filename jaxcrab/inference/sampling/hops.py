"""Metropolis hops between modes, from a point near one to the like point near another."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.inference.derivatives import Rows

MOST_MODES, HOPS = 8, 2  # the second is in a transition

_RANK = 24  # directions in which a mode's spread may differ from the first mode's


class Hops(NamedTuple):
    """A hop maps one mode's normal approximation onto another's, or only shifts its centre.

    It starts from the mode that is nearest, picks any mode to go to, and is refused unless that is
    the nearest where it lands. So the hop back is its exact inverse, and is proposed as often.

    Attributes:
        used: The number of modes. Later rows are padding.
        directions: In which each mode is wider than the first, by the factors in ``widths``.
        measures: How far a move goes along each of those.
        pulls: With ``levels``, a linear score that is highest for the nearest mode.
    """

    used: Int[Leaf, ""]
    centres: Float[Leaf, "mode free"]
    directions: Float[Leaf, "mode rank free"]
    measures: Float[Leaf, "mode rank free"]
    widths: Float[Leaf, "mode rank"]
    pulls: Float[Leaf, "mode free"]
    levels: Float[Leaf, " mode"]

    @classmethod
    def between(cls, centres: Rows, roots: Float[np.ndarray, "mode free free"]) -> Self:
        """Each mode's covariance is ``root @ root.T``."""
        (used, free), inverse = centres.shape, np.linalg.inv(roots[0])
        rank = min(free, _RANK)
        directions, measures = np.zeros((2, MOST_MODES, rank, free))
        widths, (padded, pulls) = np.ones((MOST_MODES, rank)), np.zeros((2, MOST_MODES, free))
        for mode in range(1, used):
            axes, factors, _ = np.linalg.svd(inverse @ roots[mode])
            kept = np.argsort(-abs(np.log(factors)))[:rank]
            directions[mode], widths[mode] = (roots[0] @ axes[:, kept]).T, factors[kept]
            measures[mode] = axes[:, kept].T @ inverse
        offsets, levels = centres - centres[0], np.full(MOST_MODES, -np.inf)
        if used > 1:
            scale = np.linalg.norm(roots[0], axis=1)
            pooled = np.mean([own @ own.T for own in roots / scale[:, None]], axis=0)
            pulls[:used] = np.linalg.solve(pooled, (offsets / scale).T).T / scale
        padded[:used], levels[:used] = centres, -np.sum(pulls[:used] * offsets, axis=1) / 2
        return cls(np.array(used), padded, directions, measures, widths, pulls, levels)

    def nearest(self, position: Float[Leaf, "*draw free"]) -> Int[Leaf, "*draw"]:
        return ((position - self.centres[0]) @ self.pulls.T + self.levels).argmax(axis=-1)

    def propose(
        self, position: Float[Array, " free"], chances: Float[Array, " 3"]
    ) -> tuple[Float[Array, " free"], Float[Array, ""]]:
        """A new position, and the log Jacobian of the hop to it."""
        start, end = self.nearest(position), (chances[0] * self.used).astype(int)
        offset, log_jacobian = position - self.centres[start], jnp.zeros(())
        for mode, power in ((start, -1), (end, 1)):
            factors = jnp.where(chances[1] < 0.5, self.widths[mode] ** power, 1)
            offset += ((factors - 1) * (self.measures[mode] @ offset)) @ self.directions[mode]
            log_jacobian += jnp.log(factors).sum()
        proposed = self.centres[end] + offset
        return proposed, jnp.where(self.nearest(proposed) == end, log_jacobian, -jnp.inf)
