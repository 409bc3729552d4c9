"""The density that the chains move in, and what a transition does after its trajectory."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxcrab.core.parameters import Values
from jaxcrab.inference.sampling.moves import Move
from jaxcrab.inference.sampling.moves.mode_jumps import MODE_JUMPS, ModeJumps
from jaxcrab.inference.sampling.moves.parameter_jumps import MOST_JUMPS, ParameterJumps
from jaxcrab.inference.sampling.transforms.coordinates import Coordinates
from jaxcrab.inference.sampling.umbrellas import Umbrellas
from jaxcrab.models.interface import Model

_END, _START = -2, -1  # turns that come before the first jump


class Point(NamedTuple):
    position: Float[Array, " free"]
    potential: Float[Array, ""]  # minus the log density of the position
    values: Values
    objective: Float[Array, ""]
    inside: Bool[Array, ""]  # the hard bounds


class Kernel(NamedTuple):
    """All that decides a transition, apart from the chain's own state."""

    model: Model
    coordinates: Coordinates
    parameter_jumps: ParameterJumps
    mode_jumps: ModeJumps
    umbrellas: Umbrellas

    def at(self, position: Float[Array, " free"]) -> Point:
        values, log_jacobian = self.coordinates.to_values(self.model, position)
        objective = self.model.objective(values)
        inside = self.coordinates.bounds.contain(values[self.coordinates.free]).all()
        potential = objective - log_jacobian - self.umbrellas.bias(values)
        return Point(position, potential, values, objective, inside)

    def after_nuts(
        self,
        at: Callable[[Float[Array, " free"]], Point],
        start: Float[Array, " free"],
        end: Float[Array, " free"],
        key: PRNGKeyArray,
    ) -> Point:
        """Go back to NUTS's start if its end is beyond a hard bound, then try each proposal.

        One loop does all of this, so that the objective is compiled only once for it.
        """
        moves: tuple[Move, Move] = self.parameter_jumps, self.mode_jumps
        uniforms = jax.random.uniform(key, (MOST_JUMPS + MODE_JUMPS, 5))
        # The jumps come in a random order. The sort also keeps XLA from making one CPU kernel of
        # the whole block of transitions, which takes three times as long to compile. The
        # gradient does stay one kernel: as many, each transition would be a sixth slower.
        waits = uniforms[:MOST_JUMPS, 4] / self.parameter_jumps.chance
        order, jumps = jnp.argsort(waits), jnp.sum(waits < 1)
        turns = jumps + self.mode_jumps.proposals

        def take_turn(state: tuple[Array, Point]) -> tuple[Array, Point]:
            turn, point = state
            given = order[turn], self.coordinates.triangular, point.position, uniforms[turn, :3]
            proposed, log_ratio = jax.lax.cond(
                turn < jumps, *(partial(move.propose, *given) for move in moves)
            )
            found = at(jnp.where(turn == _END, end, jnp.where(turn == _START, start, proposed)))
            is_likely = jnp.log(uniforms[turn, 3]) < point.potential - found.potential + log_ratio
            is_taken = (turn == _START) | (found.inside & ((turn == _END) | is_likely))
            point = jax.tree.map(lambda new, old: jnp.where(is_taken, new, old), found, point)
            return turn + 1 + (is_taken & (turn == _END)), point

        blank: Any = jax.tree.map(jnp.zeros_like, jax.eval_shape(at, start))
        first = jnp.array(_END), blank
        return jax.lax.while_loop(lambda state: state[0] < turns, take_turn, first)[1]
