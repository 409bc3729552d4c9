"""One transition's moves: NumPyro's NUTS, then the jumps and the hops between modes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxcrab.core.parameters import Values
from jaxcrab.inference.sampling.bridges import Bridges
from jaxcrab.inference.sampling.coordinates import Coordinates
from jaxcrab.inference.sampling.hops import HOPS, Hops
from jaxcrab.inference.sampling.jumps import MOST_JUMPS, Jumps
from jaxcrab.models.interface import Model

_END, _START = -2, -1  # turns that come before the first jump


class Point(NamedTuple):
    position: Float[Array, " free"]
    potential: Float[Array, ""]  # minus the log density of the position
    values: Values
    objective: Float[Array, ""]
    inside: Bool[Array, ""]  # the walls


class Kernel(NamedTuple):
    """All that decides a transition, apart from the chain's own state."""

    model: Model
    coordinates: Coordinates
    jumps: Jumps
    hops: Hops
    bridges: Bridges

    def at(self, position: Float[Array, " free"]) -> Point:
        values, log_jacobian = self.coordinates.to_values(self.model, position)
        objective, inside = self.model.objective(values), self.coordinates.contains(values).all()
        potential = objective - log_jacobian - self.bridges.rise(values)
        return Point(position, potential, values, objective, inside)

    def after_nuts(
        self,
        at: Callable[[Float[Array, " free"]], Point],
        start: Float[Array, " free"],
        end: Float[Array, " free"],
        key: PRNGKeyArray,
    ) -> Point:
        """Go back to NUTS's start if its end is beyond a wall, then make the jumps and hops.

        One loop does all of this, so that the objective is compiled only once for it.
        """
        jumps, hops = self.jumps, self.hops
        chances = jax.random.uniform(key, (MOST_JUMPS + HOPS, 5))
        # The jumps come in a random order. The sort also keeps XLA from making one CPU kernel of
        # the whole block of transitions, which takes three times as long to compile.
        order = jnp.argsort(chances[:MOST_JUMPS, 4] + (jnp.arange(MOST_JUMPS) >= jumps.used))
        turns = jumps.used + HOPS * (hops.used > 1)

        def take_turn(state: tuple[Array, Point]) -> tuple[Array, Point]:
            turn, point = state
            own = chances[turn]
            proposed, odds = jax.lax.cond(
                turn < jumps.used,
                lambda: jumps.propose(order[turn], point.position, own[:3]),
                lambda: hops.propose(self.coordinates.bends, point.position, own[:3]),
            )
            found = at(jnp.where(turn == _END, end, jnp.where(turn == _START, start, proposed)))
            is_likely = jnp.log(own[3]) < point.potential - found.potential + odds
            moves = (turn == _START) | (found.inside & ((turn == _END) | is_likely))
            point = jax.tree.map(lambda new, old: jnp.where(moves, new, old), found, point)
            return turn + 1 + (moves & (turn == _END)), point

        blank: Any = jax.tree.map(jnp.zeros_like, jax.eval_shape(at, start))
        first = jnp.array(_END), blank
        return jax.lax.while_loop(lambda state: state[0] < turns, take_turn, first)[1]
