"""A triangular transport map, which straightens curved ridges and draws in long tails.

It is a sparse, additive case of Parno and Marzouk's (2018), of smoothed linear splines.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcrab.core.arrays import Leaf, rough_product
from jaxcrab.inference.derivatives import Rows

MOST_LEADERS, LEVELS, SPANS = 80, 2, 4

_GRID = np.sinh(np.linspace(-16, 16, 4001))  # for inverting a stretch, in widths of a corner
_SOLVED, _MOST_STEPS = 1e-9, 400  # the first is in those widths too


def spans(
    knots: Float[Leaf, "*leader knot"],
    corner: Float[Leaf, "*leader"],
    value: Float[Leaf, "*draw_and_leader"],
) -> tuple[Leaf, Leaf, Leaf]:
    """How far a value has come along each span from the middle knot, and two derivatives of that.

    The spans are those of a broken line with rounded corners. This runs on the host or a device.
    """
    width, past = corner[..., None], value[..., None] - knots
    middle = knots[..., SPANS // 2, None] - knots
    sqrt = past.__array_namespace__().sqrt
    root = sqrt(past**2 + width**2)
    twice = root - sqrt(middle**2 + width**2), past / root, width**2 / (root * root * root)
    along, slope, curvature = ((doubled[..., :-1] - doubled[..., 1:]) / 2 for doubled in twice)
    return along, slope, curvature


class TriangularMap(NamedTuple):
    """output = position + a broken line in each of a few parameters, the leaders.

    Leaders come in levels. Each stretches itself, and shifts only the parameters of no level or a
    later one. So the Jacobian is triangular, and the stretches give its determinant.
    """

    leader: Int[Leaf, " leader"]  # its place among the free parameters
    knots: Float[Leaf, "leader knot"]
    corner: Float[Leaf, " leader"]  # the width of the rounding at each knot
    stretch: Float[Leaf, "leader span"]  # its entries of ``slopes`` for itself, all above -1
    slopes: Float[Leaf, "free leader*span"]  # in single precision

    @classmethod
    def identity(cls, free: int) -> Self:
        rows = min(free, MOST_LEADERS)
        knots, stretch = np.tile(np.arange(SPANS + 1.0), (rows, 1)), np.zeros((rows, SPANS))
        slopes = np.zeros((free, stretch.size), np.float32)
        return cls(np.zeros(rows, int), knots, np.ones(rows), stretch, slopes)

    def __call__(self, position: Float[Array, " free"]) -> tuple[Array, Float[Array, ""]]:
        """The output, and the map's log Jacobian."""
        along, slope, _ = spans(self.knots, self.corner, position[self.leader])
        log_jacobian = jnp.log1p(jnp.sum(self.stretch * slope, axis=-1)).sum()
        return position + rough_product(self.slopes, along.ravel()), log_jacobian

    def inverse(self, output: Float[Array, " free"]) -> Float[Array, " free"]:
        """By Newton's steps in the leaders."""
        wanted, among = output[self.leader], self.slopes[self.leader].astype(output.dtype)
        # A step that divides by over half the steepest slope always comes closer.
        least = 0.6 * (1 + self.stretch.max(axis=-1).clip(0))

        def closer(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            steps, _, leaders = state
            along, slope, _ = spans(self.knots, self.corner, leaders)
            miss = leaders + among @ along.ravel() - wanted
            step = miss / jnp.maximum(1 + jnp.sum(self.stretch * slope, axis=-1), least)
            return steps + 1, jnp.max(abs(miss) / self.corner), leaders - step

        leaders = jax.lax.while_loop(
            lambda state: (state[0] < _MOST_STEPS) & (state[1] > _SOLVED),
            closer,
            (jnp.array(0), jnp.array(jnp.inf), wanted),
        )[2]
        along = spans(self.knots, self.corner, leaders)[0]
        return output - rough_product(self.slopes, along.ravel())

    def outputs(self, positions: Rows) -> Rows:
        along = spans(self.knots, self.corner, positions[:, self.leader])[0]
        return positions + along.reshape(len(positions), -1) @ self.slopes.T

    def positions(self, outputs: Rows) -> Rows:
        """The inverse of many rows on the host, to a few digits, which is enough for warm-up."""
        positions = outputs
        tables = {}
        for row in np.flatnonzero(self.stretch.any(axis=1)):
            grid = self.knots[row, SPANS // 2] + self.corner[row] * _GRID
            along = spans(self.knots[row], self.corner[row], grid)[0]
            tables[row] = grid + along @ self.stretch[row], grid
        for _ in range(LEVELS + 1):  # each pass settles one more level
            along = spans(self.knots, self.corner, positions[:, self.leader])[0]
            positions = outputs - along.reshape(len(outputs), -1) @ self.slopes.T
            for row, table in tables.items():
                wanted = positions[:, self.leader[row]] + along[:, row] @ self.stretch[row]
                positions[:, self.leader[row]] = np.interp(wanted, *table)
        return positions

    def gradients(self, positions: Rows, output_gradients: Rows) -> Rows:
        """Of the potential by the position, given those by the output."""
        _, slope, curvature = spans(self.knots, self.corner, positions[:, self.leader])
        pulls = ((output_gradients @ self.slopes).reshape(slope.shape) * slope).sum(axis=-1)
        pulls -= (self.stretch * curvature).sum(axis=-1) / (1 + (self.stretch * slope).sum(axis=-1))
        return output_gradients + pulls @ np.eye(positions.shape[1])[self.leader]

    def output_gradients(self, positions: Rows, gradients: Rows) -> Rows:
        """The inverse of that."""
        slope = spans(self.knots, self.corner, positions[:, self.leader])[1]
        stretching = (self.stretch * slope).sum(axis=-1) @ np.eye(positions.shape[1])[self.leader]
        found = gradients
        for _ in range(LEVELS):
            found = found + (gradients - self.gradients(positions, found)) / (1 + stretching)
        return found
