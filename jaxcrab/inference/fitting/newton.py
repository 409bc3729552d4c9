"""Damped quasi-Newton steps within bounds, as an optax transformation.

Each update takes the objective and gradient at one trial point and returns the way to the next.
A poor trial is rejected by stepping back, not by a line search, so the lanes of a batch advance
together at one gradient a step.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array, Bool, Float

from jaxcrab.core.arrays import Leaf

Vector = Float[Leaf, "*lane free"]

_LONGEST_STEP = 3.0  # in units of the scale, for any one parameter
_WORST_LESSON = 10.0  # a rise, in units of the fall that was foreseen
_LEAST_DAMPING, _MOST_DAMPING = 1e-10, 1e30
# Changes in the objective below this share of its size may be rounding error.
_RESOLUTION = 1e-11


class Box(NamedTuple):
    """Where steps may go. The bounds of a parameter that is held are equal."""

    lower: Vector
    upper: Vector
    scale: Vector  # a large step in each parameter
    approach: Float[Leaf, "*lane"]  # the share of the way to a bound that one step may go


class NewtonState(NamedTuple):
    """The best point so far, and a quadratic model of the objective around it."""

    position: Vector
    value: Float[Leaf, "*lane"]
    gradient: Vector
    curvature: Float[Leaf, "*lane free free"]
    damping: Float[Leaf, "*lane"]


def blocked(position: Vector, gradient: Vector, box: Box) -> Bool[Leaf, "*lane free"]:
    """Parameters on a bound that the way downhill would take through it."""
    return ((position <= box.lower) & (gradient >= 0)) | ((position >= box.upper) & (gradient <= 0))


def largest_gradient(position: Vector, gradient: Vector, box: Box) -> Float[Leaf, "*lane"]:
    """The largest element of the gradient projected on the bounds."""
    return abs(gradient * ~blocked(position, gradient, box)).max(axis=-1, initial=0)


def damped_newton(box: Box) -> optax.GradientTransformationExtraArgs:
    """Levenberg-Marquardt steps on a BFGS curvature, which the caller may replace by a Hessian."""

    def init(params: Vector) -> NewtonState:
        unseen, curvature = jnp.array(jnp.inf), jnp.diag(box.scale**-2)
        return NewtonState(params, unseen, jnp.zeros_like(params), curvature, jnp.ones(()))

    def update(
        updates: Vector, state: NewtonState, params: Vector, *, value: Float[Array, ""], **_: Any
    ) -> tuple[Vector, NewtonState]:
        state = _learn(state, params, value, updates)
        return _next_trial(state, box) - params, state

    return optax.GradientTransformationExtraArgs(init, update)


def apply_within(params: Vector, updates: Vector, box: Box) -> Vector:
    """Apply updates, landing exactly on any bound that their sum misses by a rounding error."""
    trial, slack = optax.apply_updates(params, updates), 1e-13 * box.scale
    trial = jnp.where(trial < box.lower + slack, box.lower, trial)
    return jnp.where(trial > box.upper - slack, box.upper, trial)


def _learn(
    state: NewtonState, trial: Vector, value: Float[Array, ""], gradient: Vector
) -> NewtonState:
    """Keep the trial if it is better, and adjust the damping by how well it was foreseen."""
    step = trial - state.position
    bent = state.curvature @ step
    foreseen, achieved = -step @ (state.gradient + 0.5 * bent), state.value - value
    # Near the optimum the objective no longer resolves a step, but the gradient does.
    unresolved = abs(achieved) < _RESOLUTION * (1 + abs(state.value))
    achieved = jnp.where(unresolved, -0.5 * step @ (state.gradient + gradient), achieved)
    better = jnp.isfinite(value) & jnp.isfinite(gradient).all() & (achieved > 0)
    factor = jnp.select([(step == 0).all(), ~better, achieved > 0.5 * foreseen], [1, 4, 1 / 3], 1)

    # BFGS, with Powell's blending to keep the curvature positive.
    expected, change = step @ bent, gradient - state.gradient
    found = step @ change
    blend = jnp.where(found < 0.2 * expected, 0.8 * expected / (expected - found), 1.0)
    change = blend * change + (1 - blend) * bent
    added, removed = change / jnp.sqrt(step @ change), bent / jnp.sqrt(expected)
    # A rejected trial teaches too, unless it went so wrong that the model cannot hold there.
    usable = (
        (achieved > -_WORST_LESSON * abs(foreseen))
        & jnp.isfinite(added).all()
        & jnp.isfinite(removed).all()
    )
    added, removed = jnp.where(usable, added, 0), jnp.where(usable, removed, 0)
    return NewtonState(
        position=jnp.where(better, trial, state.position),
        value=jnp.where(better, value, state.value),
        gradient=jnp.where(better, gradient, state.gradient),
        curvature=state.curvature + jnp.outer(added, added) - jnp.outer(removed, removed),
        damping=jnp.clip(state.damping * factor, _LEAST_DAMPING, _MOST_DAMPING),
    )


def _next_trial(state: NewtonState, box: Box) -> Vector:
    moving = ~blocked(state.position, state.gradient, box)
    damped = state.curvature + jnp.diag(state.damping / box.scale**2)
    system = jnp.where(moving[:, None] & moving, damped, jnp.eye(len(moving)))
    step = -cho_solve(cho_factor(system), state.gradient * moving)
    # Where rounding has cost the curvature its definiteness, go downhill instead.
    downhill = -state.gradient * moving / jnp.diag(system)
    step = jnp.where(jnp.isfinite(step).all(), step, downhill)
    step = step / jnp.maximum(1, abs(step / box.scale).max() / _LONGEST_STEP)
    reach_down, reach_up = box.lower - state.position, box.upper - state.position
    return state.position + jnp.clip(step, box.approach * reach_down, box.approach * reach_up)
