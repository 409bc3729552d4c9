"""Jumps of one parameter, by independence and random-walk proposals (Tierney 1994).

Where a curve saturates the objective stops rising, and the density is a peak beside a plateau.
NUTS takes steps that suit the peak, and would need thousands of transitions to cross the plateau.
A jump proposes any value at once, and carries the other parameters along with it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.inference.sampling.transforms.triangular import TriangularMap

MOST_JUMPS = 40  # in a transition

_LOCAL = 0.2  # the share of jumps that are random steps, from the range's 1000th to its 10th
_ANYWHERE = 0.25  # the share of the others that are uniform over the range


class ParameterJumps(NamedTuple):
    """A row for each jump of a transition.

    Attributes:
        chance: That it is proposed. Padding has none.
        parameter: Its place among the free ones.
        edges: Of bins that are proposed equally often.
        carried: How far the others typically move as this one crosses each span of ``knots``.
    """

    chance: Float[Leaf, " row"]
    parameter: Int[Leaf, " row"]
    lower: Float[Leaf, " row"]
    upper: Float[Leaf, " row"]
    edges: Float[Leaf, "row edge"]
    knots: Float[Leaf, "row knot"]
    carried: Float[Leaf, "row span free"]

    def _log_proposal(self, row: Array, value: Float[Array, ""]) -> Float[Array, ""]:
        edges, lower, upper = self.edges[row], self.lower[row], self.upper[row]
        in_bin = (edges[:-1] <= value) & (value < edges[1:])
        anywhere = ((lower <= value) & (value <= upper)) / (upper - lower)
        return jnp.log(_ANYWHERE * anywhere + (1 - _ANYWHERE) * jnp.mean(in_bin / jnp.diff(edges)))

    def propose(
        self,
        number: Array,
        triangular: TriangularMap,
        position: Float[Array, " free"],
        uniforms: Float[Array, " 3"],
    ) -> tuple[Float[Array, " free"], Float[Array, ""]]:
        row, (kind, which, where) = number, uniforms
        width = self.upper[row] - self.lower[row]
        old, shares = position[self.parameter[row]], np.linspace(0, 1, self.edges.shape[1])
        far = jnp.where(
            which < _ANYWHERE,
            self.lower[row] + where * width,
            self.edges[row, 0] + knot_weights(shares, where) @ jnp.diff(self.edges[row]),
        )
        near = old + (2 * where - 1) * width * 10 ** (-1 - 2 * which**2)
        new = jnp.where(kind < _LOCAL, near, far)
        back = self._log_proposal(row, old) - self._log_proposal(row, far)
        before, after = (knot_weights(self.knots[row], value) for value in (old, new))
        proposed = position + (after - before) @ self.carried[row]
        return proposed.at[self.parameter[row]].set(new), jnp.where(kind < _LOCAL, 0, back)


def knot_weights(knots: Float[Leaf, " knot"], value: Float[Leaf, "*draw 1"]) -> Leaf:
    """How far a value has come along each span between knots, from 0 to 1, on host or device."""
    return ((value - knots[:-1]) / (knots[1:] - knots[:-1])).clip(0, 1)
