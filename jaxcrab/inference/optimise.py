"""Maximum likelihood for any number of models or starting points, in batches.

Users set no phases. From a distant start, any parameters that set the model's scale are fitted
first. A barrier keeps every parameter off its bounds, where curves saturate and gradients vanish;
it is then taken away and the true objective is minimised. Each round of quasi-Newton steps
starts from a fresh Hessian.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from threadpoolctl import threadpool_limits

from jaxcrab.compute.batching import chunks, fill_lanes, lanes_for, on_all_cores
from jaxcrab.compute.programs import Program
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT, hessian, parameter_scale
from jaxcrab.inference.newton import (
    Box,
    NewtonState,
    apply_within,
    blocked,
    damped_newton,
    largest_gradient,
)
from jaxcrab.models.interface import Model

GRADIENT_TOLERANCE = 1e-6

_BARRIER_WEIGHTS = (10.0, 1.0, 0.1)
_BARRIER_ROUNDS, _BARRIER_TOLERANCE = 2, 1e-2
_FINAL_ROUNDS, _STEPS_PER_ROUND = 25, 40

Lanes = Float[np.ndarray, "lane free"]


@dataclass(frozen=True)
class Optimum:
    """Where a minimisation ended."""

    values: Float[np.ndarray, " parameter"]
    objective: float
    max_gradient: float
    steps: int

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.objective) and self.max_gradient < GRADIENT_TOLERANCE)

    @property
    def status(self) -> str:
        if self.converged:
            return "converged"
        finite = np.isfinite([self.objective, self.max_gradient]).all()
        return "gradient too large" if finite else "no finite objective"


def tabulate_optima(optima: Sequence[Optimum]) -> pd.DataFrame:
    """How each run of a sweep ended."""
    columns = ("converged", "status", "objective", "max_gradient", "steps")
    return pd.DataFrame({name: [getattr(optimum, name) for optimum in optima] for name in columns})


def minimise(
    models: Sequence[Model],
    starts: Sequence[Float[np.ndarray, " parameter"]],
    *,
    near: bool = False,
    advance: Callable[[int], None] = lambda finished: None,
) -> list[Optimum]:
    """Fit each model from its start. The models must share one structure.

    Args:
        near: The starts are already close to an optimum, so the barrier is left out.
        advance: Told how many more runs have finished.
    """
    free = np.flatnonzero(np.any([model.parameters.estimated for model in models], axis=0))

    def fit_chunk(runs: Sequence[int]) -> list[Optimum]:
        batch = _Batch([models[run] for run in runs], [starts[run] for run in runs], free)
        # A distant start may overflow. Its trial is then rejected, or its run ends with a status.
        with np.errstate(all="ignore"):
            optima = batch.minimise(near)
        advance(len(runs))
        return optima

    # The cores are taken, so threads within the linear algebra would only compete for them.
    with threadpool_limits(1, user_api="blas"):
        batches = on_all_cores(fit_chunk, chunks(range(len(models)), lanes_for(models[0])))
    return [run for batch in batches for run in batch]


def _step(_: None, *lanes: Any) -> tuple[Any, ...]:
    def one(box: Box, state: NewtonState, trial: Any, value: Any, gradient: Any, live: Any) -> Any:
        updates, state = jax.lax.cond(
            live,
            lambda: damped_newton(box).update(gradient, state, trial, value=value),
            lambda: (jnp.zeros_like(trial), state),
        )
        largest = largest_gradient(state.position, state.gradient, box)
        return tuple(state), apply_within(trial, updates, box), largest

    # Not vmap: jaxlib's batched Cholesky waits on the thread pool that it runs in, and programs
    # running side by side can then hold every thread and wait for ever.
    return jax.lax.map(lambda lane: one(*lane), lanes)


_STEP = Program(_step)


class _Batch:
    """One chunk of runs. A run's path does not depend on the others in its chunk."""

    def __init__(self, models: list[Model], starts: list[np.ndarray], free: np.ndarray) -> None:
        self.runs, self.free = len(models), free
        self.models = fill_lanes(models, lanes_for(models[0]))
        self.values = np.array(fill_lanes(starts, len(self.models)))
        self.evaluate = VALUE_AND_GRADIENT.bind(self.models)
        self.step = _STEP.bind(None)
        self.steps = np.zeros(len(self.models), dtype=int)
        tables = [model.parameters for model in self.models]
        estimated = np.array([table.estimated for table in tables])
        self.lower = np.where(estimated, [table.lower for table in tables], self.values)[:, free]
        self.upper = np.where(estimated, [table.upper for table in tables], self.values)[:, free]
        self.has_barrier = estimated[:, free] & np.isfinite(self.upper - self.lower)

    def minimise(self, near: bool) -> list[Optimum]:
        if not near:
            margin = np.where(self.has_barrier, 1e-3 * self.box(1).scale, 0)
            inside = np.clip(self.values[:, self.free], self.lower + margin, self.upper - margin)
            self.values[:, self.free] = inside
            if (first := self.models[0].scale_parameters()[self.free]).any():
                self.holding(~first).descend(1.0, 1, _BARRIER_TOLERANCE)
            for weight in _BARRIER_WEIGHTS:
                self.descend(weight, _BARRIER_ROUNDS, _BARRIER_TOLERANCE)
        value, largest = self.descend(0, _FINAL_ROUNDS, GRADIENT_TOLERANCE)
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

    def curvature(self, gradient: Lanes, box: Box, weight: float, live: np.ndarray) -> np.ndarray:
        """Each live run's Hessian, with its eigenvalues made positive."""
        position = self.values[:, self.free]
        moving, stiffness = ~blocked(position, gradient, box), self.barrier(position, weight)[2]
        identity = np.eye(len(self.free))
        curvature = np.tile(identity, (len(position), 1, 1))
        for run in np.flatnonzero(live):
            second = hessian(self.models[run], self.values[run], self.free, central=False)
            units = np.outer(box.scale[run], box.scale[run])
            scaled = (second + np.diag(stiffness[run])) * units
            scaled *= np.outer(moving[run], moving[run]) | (identity > 0)
            eigenvalues, vectors = np.linalg.eigh(scaled if np.isfinite(scaled).all() else identity)
            curvature[run] = (vectors * np.maximum(abs(eigenvalues), 1e-8)) @ vectors.T / units
        return curvature

    def descend(
        self, weight: float, rounds: int, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Minimise under one barrier weight; give each run's objective and largest gradient."""
        box = self.box(0.5 if weight else 1)
        position = self.values[:, self.free]
        value, gradient = self.objective(position, weight)
        largest = np.asarray(largest_gradient(position, gradient, box))
        damping = abs(gradient * box.scale * ~blocked(position, gradient, box)).max(1, initial=1e-6)
        for _ in range(rounds):
            live: Bool[np.ndarray, " lane"] = np.arange(len(value)) < self.runs
            live &= np.isfinite(value) & (largest >= tolerance)
            if not live.any():
                break
            curvature = self.curvature(gradient, box, weight, live)
            state, trial = NewtonState(position, value, gradient, curvature, damping), position
            for _ in range(_STEPS_PER_ROUND + 1):
                moved, trial, largest = self.step(box, state, trial, value, gradient, live)
                state, trial, largest = NewtonState(*moved), np.asarray(trial), np.asarray(largest)
                # Going past the tolerance costs a few steps and makes runs agree more closely.
                live = live & (largest >= tolerance / 100)
                if not live.any():
                    break
                self.steps += live
                value, gradient = self.objective(trial, weight)
            position, value, gradient, _, damping = map(np.asarray, state)
            self.values[:, self.free] = position
        return value, largest
