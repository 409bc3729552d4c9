"""Quasi-Newton steps within bounds, as optax chains.

Each update takes the gradient at the best point so far, and what the last trial showed, and gives
the way to the next trial. A poor trial shortens the next one. optax's line searches would instead
hold further copies of the objective to compile, and keep the lanes of a batch waiting on each
other.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float

from jaxcrab.inference.descent.box import Box, Number, Vector

_LONGEST_STEP = 3.0  # in units of the scale, for any one parameter
_LANDING = 0.01  # the distance, in those units, from which a step may reach a bound
_WORST_LESSON = 10.0  # a rise, in units of the fall that was foreseen
_LEAST_BEND = 0.2  # the share of its curvature along a step that one update leaves
_ON_RELEASE = 1e-3  # the inverse curvature, in units of the scale, of one that leaves its bound
_MEMORY = 30  # steps that the limited-memory method remembers
# Changes in the objective below this share of its size may be rounding error.
_RESOLUTION = 1e-11


class Point(NamedTuple):
    position: Vector
    value: Number
    gradient: Vector


class Trial(NamedTuple):
    """What a step from the best point showed."""

    step: Vector
    share: Number  # of the whole quasi-Newton step
    before: Vector  # the gradient where it began
    after: Vector
    foreseen: Number  # the fall in the objective, by the quadratic model
    achieved: Number  # minus infinity where the objective or its gradient is not finite

    @classmethod
    def between(cls, best: Point, tried: Point, share: Number) -> "Trial":
        step, achieved = tried.position - best.position, best.value - tried.value
        # Near the optimum the objective no longer resolves a step, but the gradient does.
        unresolved = abs(achieved) < _RESOLUTION * (1 + abs(best.value))
        achieved = jnp.where(unresolved, -0.5 * step @ (best.gradient + tried.gradient), achieved)
        is_finite = jnp.isfinite(tried.value) & jnp.isfinite(tried.gradient).all()
        return cls(
            step,
            share,
            best.gradient,
            jnp.where(is_finite, tried.gradient, best.gradient),
            foreseen=-step @ best.gradient * (1 - share / 2),
            achieved=jnp.where(is_finite, achieved, -jnp.inf),
        )

    @property
    def is_better(self) -> Bool[Array, ""]:
        return self.achieved > 0


def quasi_newton(box: Box, inverse: Float[Array, "parameter ..."]) -> optax.GradientTransformation:
    """Steps from an inverse Hessian: by BFGS, or by L-BFGS if only its diagonal is given."""
    curvature = scale_by_bfgs if inverse.ndim == 2 else scale_by_limited_memory
    return optax.chain(curvature(box, inverse), optax.scale(-1), scale_to_trust(box))


def apply_within(params: Vector, updates: Vector, box: Box) -> Vector:
    """Apply updates, landing exactly on any bound that their sum misses by a rounding error."""
    trial, slack = optax.apply_updates(params, updates), 1e-13 * box.scale
    trial = jnp.where(trial < box.lower + slack, box.lower, trial)
    return jnp.where(trial > box.upper - slack, box.upper, trial)


class BfgsState(NamedTuple):
    """The inverse Hessian of the moving parameters is ``inverse + diag(released)``."""

    inverse: Float[Array, "parameter parameter"]
    released: Vector
    moving: Bool[Array, " parameter"]
    uphill: Vector  # its product with the best point's gradient
    waits: Bool[Array, ""]  # it takes no step, because more parameters are still to be stopped


def scale_by_bfgs(
    box: Box, inverse: Float[Array, "parameter parameter"]
) -> optax.GradientTransformationExtraArgs:
    """Multiply by an inverse Hessian that every trial improves, at the cost of one pass over it.

    The rows of the parameters that cannot move at first are zero. One that meets a bound is taken
    out of the inverse exactly, and one that can leave its bound comes back uncorrelated. Only one
    is taken out in an update, since a loop over them would hold up every lane of a GPU.
    """

    def init(params: Vector) -> BfgsState:
        zeros = jnp.zeros_like(params)
        return BfgsState(inverse, zeros, jnp.diagonal(inverse) > 0, zeros, jnp.asarray(False))

    def update(
        updates: Vector, state: BfgsState, params: Vector, *, trial: Trial, **_: Any
    ) -> tuple[Vector, BfgsState]:
        blocked = box.blocks(params, updates)

        def stopped(moving: Array, uphill: Vector) -> Bool[Array, " parameter"]:
            return moving & (blocked | box.blocks(params, uphill))

        step, (paired, uphill) = trial.step, _learn(state, trial, updates)
        due = stopped(state.moving, uphill)
        which = jnp.argmax(due)
        is_it = due & (jnp.arange(len(params)) == which)
        row = state.inverse[which] + paired[which] * step + step[which] * paired
        row = (row + is_it * state.released) * state.moving
        pivot = jnp.sqrt(jnp.where(due[which] & (row[which] > 0), row[which], jnp.inf))
        row /= pivot
        learnt = state.inverse + jnp.outer(paired, step) + jnp.outer(step, paired)
        moving = state.moving & ~is_it
        uphill = (uphill - row * uphill[which] / pivot) * moving

        waits = stopped(moving, uphill).any()
        is_freed = ~(moving | blocked | waits)
        freed = jnp.where(is_freed, _ON_RELEASE * box.scale**2, 0)
        uphill += freed * updates
        return uphill * ~waits, BfgsState(
            learnt - jnp.outer(row, row),
            state.released + freed,
            moving | is_freed,
            uphill,
            waits,
        )

    return optax.GradientTransformationExtraArgs(init, update)


def _learn(state: BfgsState, trial: Trial, gradient: Vector) -> tuple[Vector, Vector]:
    """The BFGS update, with Powell's blending to keep the curvature positive.

    It adds to the inverse the step's two outer products with the first vector. The second is the
    new ``uphill``.
    """
    step, after = trial.step, trial.after * state.moving
    ahead = (state.inverse @ after + state.released * after) * state.moving
    # The step was a share of the whole one, so the curvature foresaw this change of gradient.
    bent = -trial.share * trial.before * state.moving
    change = after - trial.before * state.moving
    expected, found = step @ bent, step @ change
    blend = jnp.where(
        found < _LEAST_BEND * expected, (1 - _LEAST_BEND) * expected / (expected - found), 1.0
    )
    change = blend * change + (1 - blend) * bent
    implied = blend * (ahead - state.uphill) + (1 - blend) * step
    found = step @ change
    paired = (0.5 * (1 + change @ implied / found) * step - implied) / found
    # A rejected trial teaches too, unless it went so wrong that the model cannot hold there.
    is_usable = (
        (trial.achieved > -_WORST_LESSON * abs(trial.foreseen))
        & (found > 0)
        & jnp.isfinite(paired).all()
    )
    paired = jnp.where(is_usable, paired, 0)
    uphill = jnp.where(trial.is_better, ahead, state.uphill)
    return paired, uphill + paired * (step @ gradient) + step * (paired @ gradient)


class LimitedState(NamedTuple):
    memory: optax.OptState
    uphill: Vector

    @property
    def waits(self) -> np.bool_:
        return np.False_


def scale_by_limited_memory(box: Box, inverse: Vector) -> optax.GradientTransformationExtraArgs:
    """optax's L-BFGS, in units that make a given diagonal of the inverse Hessian 1.

    It learns only from the trials that were kept.
    """
    lbfgs, unit = optax.scale_by_lbfgs(_MEMORY), jnp.sqrt(jnp.where(inverse > 0, inverse, 1))

    def init(params: Vector) -> LimitedState:
        return LimitedState(lbfgs.init(params), jnp.zeros_like(params))

    def update(
        updates: Vector, state: LimitedState, params: Vector, *, trial: Trial, **_: Any
    ) -> tuple[Vector, LimitedState]:
        slope = updates * unit * ~box.blocks(params, updates)
        uphill, memory = lbfgs.update(slope, state.memory, params / unit)
        uphill = uphill * unit
        uphill *= ~box.blocks(params, updates) & ~box.blocks(params, uphill)
        # Curvature that is not positive spoils the memory, which then starts again.
        is_sound = (uphill @ updates > 0) & (memory.weights_memory >= 0).all()
        learnt = optax.tree.where(
            is_sound, LimitedState(memory, uphill), LimitedState(lbfgs.init(params), slope * unit)
        )
        state = optax.tree.where(trial.is_better, learnt, state)
        return state.uphill, state

    return optax.GradientTransformationExtraArgs(init, update)


class TrustState(NamedTuple):
    radius: Number  # the longest step in any one parameter, in units of its scale
    share: Number  # of the last step that this and the bounds allowed


def scale_to_trust(box: Box) -> optax.GradientTransformationExtraArgs:
    """Shorten a step to the distance that trials have earned, and to the first bound on its way.

    It goes at most halfway to a bound, where a curve may saturate and hide a better optimum, until
    it is close and there is no barrier.
    """

    def init(params: Vector) -> TrustState:
        return TrustState(jnp.asarray(_LONGEST_STEP), jnp.zeros(()))

    def length(step: Vector) -> Number:
        return jnp.where(step == 0, 0, abs(step) / box.scale).max()

    def update(
        updates: Vector, state: TrustState, params: Vector, *, trial: Trial, **_: Any
    ) -> tuple[Vector, TrustState]:
        last = length(trial.step)
        radius = jnp.where(
            trial.achieved > 0.5 * trial.foreseen, jnp.maximum(state.radius, 2 * last), state.radius
        )
        radius = jnp.minimum(
            jnp.where(trial.is_better | (last == 0), radius, last / 4), _LONGEST_STEP
        )
        room = jnp.where(updates > 0, box.upper - params, params - box.lower)
        room *= jnp.where((box.barrier > 0) | (room > _LANDING * box.scale), 0.5, 1)
        within = jnp.where(updates == 0, 1, room / abs(updates)).min()
        share = jnp.minimum(jnp.minimum(within, 1), radius / (length(updates) + 1e-300))
        return share * updates, TrustState(radius, share)

    return optax.GradientTransformationExtraArgs(init, update)
