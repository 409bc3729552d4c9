"""Metropolis jumps, between NUTS transitions, for the few parameters that NUTS moves slowly.

Where a curve saturates the objective stops rising, and the density is a peak beside a plateau.
NUTS takes steps that suit the peak, and would need thousands of transitions to cross the plateau.
A jump proposes any value at once, and carries the other parameters along with it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf

MOST_JUMPS = 26  # in a transition

_LOCAL = 0.35  # the share of jumps that are random steps, from the range's 1000th to its 10th
_ANYWHERE = 0.25  # the share of the others that are uniform over the range


class Jumps(NamedTuple):
    """A row for each jump of a transition. Only the first ``used`` are made.

    Attributes:
        parameter: Its place among the free ones.
        edges: Of bins that are proposed equally often.
        carried: How far the others typically move as this one crosses each span of ``knots``.
    """

    used: Int[Leaf, ""]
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

    def _propose(
        self, row: Array, old: Float[Array, ""], chances: Float[Array, " 3"]
    ) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """A new value, and the log of how much likelier the way back is than the way there."""
        (kind, which, where), width = chances, self.upper[row] - self.lower[row]
        far = jnp.where(
            which < _ANYWHERE,
            self.lower[row] + where * width,
            jnp.interp(where, np.linspace(0, 1, self.edges.shape[1]), self.edges[row]),
        )
        near = old + (2 * where - 1) * width * 10 ** (-1 - 2 * which**2)
        back = self._log_proposal(row, old) - self._log_proposal(row, far)
        return jnp.where(kind < _LOCAL, near, far), jnp.where(kind < _LOCAL, 0, back)

    def __call__(
        self,
        potential: Callable[[Float[Array, " free"]], Float[Array, ""]],
        position: Float[Array, " free"],
        energy: Float[Array, ""],
        key: PRNGKeyArray,
    ) -> Float[Array, " free"]:
        """The position after the jumps. ``energy`` is the potential before them."""
        chances = jax.random.uniform(key, (MOST_JUMPS, 4))

        def jump(row: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            position, energy = state
            old = position[self.parameter[row]]
            new, back = self._propose(row, old, chances[row, :3])
            before, after = (knot_weights(self.knots[row], value) for value in (old, new))
            proposed = position + (after - before) @ self.carried[row]
            proposed = proposed.at[self.parameter[row]].set(new)
            found = potential(proposed)
            moves = jnp.log(chances[row, 3]) < energy - found + back
            return jnp.where(moves, proposed, position), jnp.where(moves, found, energy)

        return jax.lax.fori_loop(0, self.used, jump, (position, energy))[0]


def knot_weights(knots: Float[Leaf, " knot"], value: Float[Leaf, "*draw 1"]) -> Leaf:
    """How far a value has come along each span between knots, from 0 to 1, on host or device."""
    return ((value - knots[:-1]) / (knots[1:] - knots[:-1])).clip(0, 1)
