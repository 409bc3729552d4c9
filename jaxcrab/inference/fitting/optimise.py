"""Maximum likelihood for a batch of models or starting points.

Users set no phases. From a distant start, any parameters that set the model's scale are fitted
first. A barrier keeps every parameter off its bounds, where curves saturate and gradients vanish;
it is then taken away and the true objective is minimised. Each round of quasi-Newton steps
starts from a fresh Hessian or, in a sweep, at first from that of the estimate.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcrab.compute.batching import fill_lanes, lanes_for
from jaxcrab.compute.programs import Program
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT, hessian, parameter_scale
from jaxcrab.inference.fitting.newton import (
    Box,
    NewtonState,
    apply_within,
    blocked,
    damped_newton,
    largest_gradient,
)

GRADIENT_TOLERANCE = 1e-6

_STEPS_PER_ROUND, _STEPS_TO_CHECK = 100, 10


class _Stage(NamedTuple):
    barrier: float  # its weight
    rounds: int
    tolerance: float
    least_gain: float  # the stage ends when ``_STEPS_TO_CHECK`` good steps gain less
    steps: int = _STEPS_PER_ROUND


_SCALING = _Stage(1.0, 1, 1e-2, 1.0, 40)
_BARRIERS = [_Stage(weight, 1, 1e-2, 0.1) for weight in (10.0, 1.0, 0.1)]
_FINAL = _Stage(0.0, 20, GRADIENT_TOLERANCE, -np.inf)

Lanes = Float[np.ndarray, "lane free"]


class Run(NamedTuple):
    """One minimisation."""

    model: Any  # a ``Model``, or anything else with its parameters and objective
    start: Float[np.ndarray, " parameter"]
    near: bool = False  # the start is close to an optimum, so the barrier is left out
    held: int = -1  # the position of an estimated parameter that keeps its start


@dataclass(frozen=True)
class Optimum:
    """Where a minimisation ended."""

    values: Float[np.ndarray, " parameter"]
    objective: float
    max_gradient: float
    steps: int
    error: str = ""  # what cut it short
    saddle: tuple[str, ...] = ()  # the parameters in which it was found to curve downward

    @property
    def is_level(self) -> bool:
        return bool(np.isfinite(self.objective) and self.max_gradient < GRADIENT_TOLERANCE)

    @property
    def converged(self) -> bool:
        return self.is_level and not self.saddle

    @property
    def status(self) -> str:
        if self.error:
            return f"failed: {self.error}"
        if self.is_level:
            return f"saddle in {', '.join(self.saddle)}" if self.saddle else "converged"
        finite = np.isfinite([self.objective, self.max_gradient]).all()
        return "gradient too large" if finite else "no finite objective"


def minimise(
    runs: Sequence[Run],
    free: Int[np.ndarray, " free"],
    guide: Float[np.ndarray, "free free"] | None = None,
) -> list[Optimum]:
    """Fit one batch. Its models must share one structure, and all be ``near`` or none.

    Args:
        free: The positions of all parameters that any run estimates.
        guide: A positive curvature to start each stage from, if a Hessian would cost a round.
    """
    # A distant start may overflow. Its trial is then rejected, or its run ends with a status.
    with np.errstate(all="ignore"):
        return _Batch(runs, free, guide if len(free) > _STEPS_PER_ROUND else None).minimise()


def positive_curvature(
    second: Float[np.ndarray, "free free"], scale: Float[np.ndarray, " free"]
) -> Float[np.ndarray, "free free"]:
    """A Hessian with its eigenvalues made positive."""
    units = np.outer(scale, scale)
    scaled = second * units if np.isfinite(second).all() else np.eye(len(scale))
    eigenvalues, vectors = np.linalg.eigh(scaled)
    return (vectors * np.maximum(abs(eigenvalues), 1e-8)) @ vectors.T / units


def _step(_: None, *lanes: Any) -> tuple[Any, ...]:
    def one(box: Box, state: NewtonState, trial: Any, value: Any, gradient: Any, live: Any) -> Any:
        updates, state = jax.lax.cond(
            live,
            lambda: damped_newton(box).update(gradient, state, trial, value=value),
            lambda: (jnp.zeros_like(trial), state),
        )
        largest = largest_gradient(state.position, state.gradient, box)
        return tuple(state), apply_within(trial, updates, box), largest

    # On a CPU, jaxlib's batched Cholesky waits on the thread pool that it runs in, and programs
    # running side by side can then hold every thread and wait for ever.
    return jax.lax.platform_dependent(
        *lanes,
        cpu=lambda *lanes: jax.lax.map(lambda lane: one(*lane), lanes),
        default=jax.vmap(one),
    )


STEP = Program(_step)


class _Batch:
    """A run's path does not depend on the others in its batch."""

    def __init__(self, runs: Sequence[Run], free: np.ndarray, guide: np.ndarray | None) -> None:
        self.runs, self.near, self.free, self.guide = len(runs), runs[0].near, free, guide
        runs = fill_lanes(runs, lanes_for(runs[0].model))
        self.models = [run.model for run in runs]
        self.values = np.array([run.start for run in runs])
        self.evaluate = VALUE_AND_GRADIENT.bind(self.models)
        self.step = STEP.bind(None)
        self.steps = np.zeros(len(runs), dtype=int)
        tables = [model.parameters for model in self.models]
        estimated = np.array([table.estimated for table in tables])
        estimated &= np.arange(estimated.shape[1]) != [[run.held] for run in runs]
        self.lower = np.where(estimated, [table.lower for table in tables], self.values)[:, free]
        self.upper = np.where(estimated, [table.upper for table in tables], self.values)[:, free]
        self.has_barrier = estimated[:, free] & np.isfinite(self.upper - self.lower)

    def minimise(self) -> list[Optimum]:
        if not self.near:
            margin = np.where(self.has_barrier, 1e-3 * self.box(1).scale, 0)
            inside = np.clip(self.values[:, self.free], self.lower + margin, self.upper - margin)
            self.values[:, self.free] = inside
            if (first := self.models[0].scale_parameters()[self.free]).any():
                self.holding(~first).descend(_SCALING)
            for stage in _BARRIERS:
                self.descend(stage)
        value, largest = self.descend(_FINAL)
        return [
            Optimum(self.values[run], float(value[run]), float(largest[run]), int(self.steps[run]))
            for run in range(self.runs)
        ]

    def holding(self, held: Bool[np.ndarray, " free"]) -> Self:
        """A view of these runs, sharing their values, in which some parameters cannot move."""
        view, position = copy(self), self.values[:, self.free]
        view.lower, view.upper = (
            np.where(held, position, bound) for bound in (self.lower, self.upper)
        )
        view.has_barrier = self.has_barrier & ~held
        return view

    def box(self, approach: float) -> Box:
        scale = np.array(
            [
                parameter_scale(m.parameters, v)
                for m, v in zip(self.models, self.values, strict=True)
            ]
        )
        return Box(
            self.lower, self.upper, scale[:, self.free], np.full(len(scale), float(approach))
        )

    def barrier(self, position: Lanes, weight: float) -> tuple[np.ndarray, Lanes, Lanes]:
        """A logarithmic barrier's value, gradient and diagonal Hessian."""
        active = self.has_barrier & (weight > 0)
        below = np.where(active, position - self.lower, 1)
        above = np.where(active, self.upper - position, 1)
        return (
            -weight * np.log(below * above).sum(axis=1),
            weight * (1 / above - 1 / below),
            weight * active * (above**-2 + below**-2),
        )

    def objective(self, position: Lanes, weight: float) -> tuple[np.ndarray, Lanes]:
        values = self.values.copy()
        values[:, self.free] = position
        value, gradient = map(np.asarray, self.evaluate(values))
        height, slope, _ = self.barrier(position, weight)
        return value + height, gradient[:, self.free] + slope

    def curvature(
        self, gradient: Lanes, box: Box, weight: float, live: np.ndarray, guided: bool
    ) -> Float[np.ndarray, "lane free free"]:
        """Each live run's, with the barrier's."""
        position = self.values[:, self.free]
        moving, stiffness = ~blocked(position, gradient, box), self.barrier(position, weight)[2]
        curvature = np.tile(np.eye(len(self.free)), (len(position), 1, 1))
        for run in np.flatnonzero(live):
            if guided and self.guide is not None:
                curvature[run] = self.guide + np.diag(stiffness[run])
                continue
            own, scale = np.flatnonzero(moving[run]), box.scale[run]
            second = hessian(self.models[run], self.values[run], self.free[own], central=False)
            curvature[run] /= scale**2
            curvature[run][np.ix_(own, own)] = positive_curvature(
                second + np.diag(stiffness[run, own]), scale[own]
            )
        return curvature

    def descend(self, stage: _Stage) -> tuple[np.ndarray, np.ndarray]:
        """Give each run's objective and largest gradient at the end of a stage."""
        weight, box = stage.barrier, self.box(0.5 if stage.barrier else 1)
        position = self.values[:, self.free]
        value, gradient = self.objective(position, weight)
        largest = np.asarray(largest_gradient(position, gradient, box))
        damping = abs(gradient * box.scale * ~blocked(position, gradient, box)).max(1, initial=1e-6)
        for done in range(stage.rounds):
            live: Bool[np.ndarray, " lane"] = np.arange(len(value)) < self.runs
            live &= np.isfinite(value) & (largest >= stage.tolerance)
            if not live.any():
                break
            curvature = self.curvature(gradient, box, weight, live, guided=not done)
            state, trial = NewtonState(position, value, gradient, curvature, damping), position
            histories = [[own] for own in value]
            for _ in range(stage.steps + 1):
                moved, trial, largest = self.step(box, state, trial, value, gradient, live)
                state, trial, largest = NewtonState(*moved), np.asarray(trial), np.asarray(largest)
                # Going past the tolerance costs a few steps and makes runs agree more closely.
                live = live & (largest >= stage.tolerance / 100)
                live &= [
                    _gain(*own) > stage.least_gain
                    for own in zip(histories, np.asarray(state.value), strict=True)
                ]
                if not live.any():
                    break
                self.steps += live
                value, gradient = self.objective(trial, weight)
            position, value, gradient, _, damping = map(np.asarray, state)
            self.values[:, self.free] = position
        return value, largest


def _gain(history: list[float], value: float) -> float:
    """Note a run's best value so far, and give what its last good steps have gained."""
    if value < history[-1]:
        history.append(value)
    return history[-1 - _STEPS_TO_CHECK] - value if len(history) > _STEPS_TO_CHECK else np.inf
