"""Maximum likelihood for a batch of models or starting points.

Users set no phases. From a distant start, any parameters that set the model's scale are fitted
first. A barrier keeps every parameter off its bounds, where curves saturate and gradients vanish;
it is then taken away and the true objective is minimised. Each round of quasi-Newton steps is one
launch of the device's loop. It starts from a recent Hessian or, in a sweep, at first from that of
the estimate.

With random effects, that finds the joint optimum with their sds held, and the marginal objective is
then minimised from there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jaxcrab.compute.batching import fill_lanes, lanes_of_fits
from jaxcrab.compute.devices import on_host_cores
from jaxcrab.inference.derivatives import hessians, parameter_scale
from jaxcrab.inference.descent.box import Box
from jaxcrab.inference.descent.loop import Descent, Reached, Round
from jaxcrab.inference.fitting.curvature import damped_inverse, inverse_diagonal
from jaxcrab.inference.fitting.marginal.laplace import InnerProblemError
from jaxcrab.inference.fitting.marginal.newton import descend

GRADIENT_TOLERANCE = 1e-6

_STEPS_PER_ROUND = 100
_DAMPING = 0.01  # added to a round's first curvature, as a share of the largest gradient
_LIMITED_STEPS = 20  # times as many, for the limited-memory method's cheaper and poorer steps


class _Stage(NamedTuple):
    barrier: float  # its weight
    rounds: int
    tolerance: float
    least_gain: float  # a round ends when ten good steps gain less
    steps: int = _STEPS_PER_ROUND
    least_damping: float = 0.0
    # Going on to this share of the tolerance costs a few steps and makes runs agree more closely.
    aim: float = 0.01
    is_fresh: bool = True  # without a guide it takes a Hessian, or else uses the last one


# With one round fewer here, no jitter finds Norton Sound 24.0's lower optimum. With one barrier
# fewer, fewer of golden king crab's reach its best. Carrying the BFGS matrix from one barrier to
# the next takes 60% more steps.
_SCALING = _Stage(1.0, 2, 1e-2, 1.0, 40)
_FIRM = [_Stage(weight, 1, 1e-2, 0.1, is_fresh=weight >= 1) for weight in (10, 1, 0.1)]
# The last barriers fade slowly, lest a parameter slide far toward a bound that it must then leave.
_LIGHT = [_Stage(0.01, 1, 1e-2, 1e-3, 300), _Stage(0.002, 1, 1e-2, 1e-4, 300, is_fresh=False)]
_FINAL = _Stage(0.0, 8, GRADIENT_TOLERANCE, -np.inf, 250, is_fresh=False)
# Steps along a curved valley that is all but level keep the gradient across it from settling.
_POLISH = _Stage(0.0, 1, GRADIENT_TOLERANCE, -np.inf, 30, least_damping=1.0, aim=0.5)
_AGAIN = [_Stage(weight, 2, 1e-2, weight / 10, 300) for weight in (0.1, 0.01, 0.002)]
_AS_LOW = 0.01  # a second attempt that converges this little above the first replaces it

Lanes = Shaped[np.ndarray, " lane"]


class Run(NamedTuple):
    """One minimisation."""

    model: Any  # a ``Model``, or anything else with its parameters and objective
    start: Float[np.ndarray, " parameter"]
    near: bool = False  # the start is close to an optimum, so the barrier is left out
    held: int = -1  # the position of an estimated parameter that keeps its start
    brief: bool = False  # one of many tries near an optimum: no firm barrier, and no second round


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
    """Fit one batch. Its models must share one structure, and agree in ``near`` and ``brief``.

    Args:
        free: The positions of all parameters that any run estimates.
        guide: A positive curvature to start each stage from, if a Hessian would cost a round.
    """
    # A distant start may overflow. Its trial is then rejected, or its run ends with a status.
    with np.errstate(all="ignore"):
        ends = _Batch(runs, free, guide if len(free) > _STEPS_PER_ROUND else None).minimise()
        return [_marginal(run, end, free, guide) for run, end in zip(runs, ends, strict=True)]


def _marginal(run: Run, joint: Optimum, free: np.ndarray, guide: np.ndarray | None) -> Optimum:
    if not (run.model.parameters.is_random.any() and np.isfinite(joint.objective)):
        return joint
    if guide is not None:
        guide, among_free = np.zeros((len(run.start),) * 2), guide
        guide[np.ix_(free, free)] = among_free
    try:
        end, largest, steps, _ = descend(
            run.model, joint.values, run.held, GRADIENT_TOLERANCE, guide
        )
    except InnerProblemError as error:
        return replace(joint, objective=np.nan, max_gradient=np.nan, error=str(error))
    return Optimum(end.values, end.objective, largest, joint.steps + steps)


class _Batch:
    """A run's path does not depend on the others in its batch."""

    def __init__(self, runs: Sequence[Run], free: np.ndarray, guide: np.ndarray | None) -> None:
        self.runs, self.free, self.guide = len(runs), free, guide
        self.near, self.brief = runs[0].near, runs[0].brief
        runs = fill_lanes(runs, lanes_of_fits(runs[0].model, len(runs)))
        self.models = [run.model for run in runs]
        self.values = np.array([run.start for run in runs], dtype=float)
        self.descent = Descent(self.models)
        self.steps = np.zeros(len(runs), dtype=int)
        self.hessians: dict[int, np.ndarray] = {}  # each run's last, of all that it can move
        self.last: tuple[Reached, Box] | None = None  # the end of a round
        self.moves = np.array([model.parameters.estimated for model in self.models])
        self.moves &= ~np.array([model.parameters.is_hyperparameter for model in self.models])
        self.moves &= np.arange(self.moves.shape[1]) != [[run.held] for run in runs]

    def minimise(self) -> list[Optimum]:
        every = np.arange(len(self.models)) < self.runs
        if not self.near:
            self.leave_bounds(every)
            if not self.brief and (first := self.moves & self.models[0].scale_parameters()).any():
                self.descend(_SCALING, every, first)
                self.hessians.clear()
            for stage in (*_FIRM[-1 if self.brief else 0 :], *_LIGHT):
                self.descend(stage, every, self.moves)
        final = _FINAL._replace(rounds=1) if self.brief else _FINAL
        value, largest = self.descend(final, every, self.moves)
        stuck = every & np.isfinite(value) & (largest >= GRADIENT_TOLERANCE)
        if stuck.any() and not self.brief:
            value, largest = self.try_again(stuck, value, largest)
        return [
            Optimum(self.values[run], float(value[run]), float(largest[run]), int(self.steps[run]))
            for run in range(self.runs)
        ]

    def try_again(self, stuck: Lanes, value: Lanes, largest: Lanes) -> tuple[Lanes, Lanes]:
        """Lift the runs that stalled away from their bounds, and keep the better of two ends."""
        ended = self.values
        self.leave_bounds(stuck)
        for stage in (*_AGAIN, _FINAL):
            height, slope = self.descend(stage, stuck, self.moves)
        is_kept = stuck & (height < value + _AS_LOW * (slope < GRADIENT_TOLERANCE))
        self.values = np.where(is_kept[:, None], self.values, ended)
        return np.where(is_kept, height, value), np.where(is_kept, slope, largest)

    def leave_bounds(self, chosen: Lanes) -> None:
        box = self.box(self.moves & chosen[:, None], 1)
        is_barred = (box.lower < box.upper) & np.isfinite(box.upper - box.lower)
        margin = np.where(is_barred, 1e-3 * box.scale, 0)
        self.values = np.clip(self.values, box.lower + margin, box.upper - margin)

    def box(self, moves: Bool[np.ndarray, "lane parameter"], barrier: float) -> Box:
        tables = [model.parameters for model in self.models]
        scale = [
            parameter_scale(*table_and_values)
            for table_and_values in zip(tables, self.values, strict=True)
        ]
        return Box(
            np.where(moves, [table.lower for table in tables], self.values),
            np.where(moves, [table.upper for table in tables], self.values),
            np.where(moves, scale, 1),
            np.full(len(tables), float(barrier)),
        )

    def descend(
        self, stage: _Stage, chosen: Lanes, moves: Bool[np.ndarray, "lane parameter"]
    ) -> tuple[Lanes, Lanes]:
        """Give each run's objective and largest gradient at the end of a stage."""
        box = self.box(moves, stage.barrier)
        at, live = self.look(box), chosen.copy()

        def steepest() -> Lanes:
            return box.largest_gradient(at.position, at.gradient)

        for done in range(stage.rounds):
            live &= np.isfinite(at.value + steepest()) & (steepest() >= stage.tolerance)
            if not live.any():
                break
            is_late = done > 0 and not stage.barrier
            if is_late and not self.descent.dense:  # limited memory could not finish these runs
                self.descent = Descent(self.models, dense=True)
            guide = self.guide if not done or stage is _SCALING else None
            if guide is None and self.descent.dense:
                self.take_hessians(box, live, is_fresh=stage.is_fresh or done > 0)
            if is_late:
                at = self.take_round(_POLISH, box, at, live, guide)
                if not (live := live & (steepest() >= stage.tolerance)).any():
                    break
            before = at.value, steepest()
            at = self.take_round(stage, box, at, live, guide)
            if done > 1:  # a fresh Hessian that did not help would not help again
                live &= (at.value < before[0] - 1e-9) | (steepest() < before[1] / 2)
        return at.value, steepest()

    def look(self, box: Box) -> Reached:
        """The objective where the runs are. A change of barrier alone needs no launch."""
        if self.last:
            at, before = self.last
            is_same = at.position is self.values and np.array_equal(before[:2], box[:2])  # bounds
            if is_same and box.barrier.all():
                (old, old_slope, _), (new, slope, _) = (
                    stage_box.barrier_at(at.position) for stage_box in (before, box)
                )
                value, gradient = at.value - old + new, at.gradient - old_slope + slope
                return at._replace(value=value, gradient=gradient)
        return self.descent.look(self.values, box)

    def take_hessians(self, box: Box, live: Lanes, *, is_fresh: bool) -> None:
        runs = np.flatnonzero(live).tolist()
        if due := [run for run in runs if is_fresh or run not in self.hessians]:
            places = [self.place(run, box.lower < box.upper) for run in due]
            self.hessians.update(zip(due, hessians(places, central=False), strict=True))

    def take_round(
        self, stage: _Stage, box: Box, at: Reached, live: Lanes, guide: np.ndarray | None
    ) -> Reached:
        steps = live * stage.steps * (1 if self.descent.dense else _LIMITED_STEPS)
        limits = (
            np.full(len(live), limit) for limit in (stage.tolerance * stage.aim, stage.least_gain)
        )
        inverse = self.inverse(stage, box, at, live, guide)
        at = self.descent.take(Round(self.values, box, inverse, steps, *limits))
        self.values, self.steps, self.last = at.position, self.steps + at.steps, (at, box)
        return at

    def inverse(
        self, stage: _Stage, box: Box, at: Reached, live: Lanes, guide: np.ndarray | None
    ) -> Float[np.ndarray, "lane parameter ..."]:
        """The inverse Hessian that each live run's round starts from, with the barrier's."""
        can_move, runs = box.lower < box.upper, np.flatnonzero(live).tolist()
        moving, stiffness = ~box.blocks(at.position, at.gradient), box.barrier_at(at.position)[2]
        if not self.descent.dense:
            inverse = np.zeros(moving.shape)
            for run in runs:
                model, values, positions = self.place(run, can_move)
                inverse[run, positions] = inverse_diagonal(
                    model, values, positions, stiffness[run, positions]
                )
            return inverse
        inverse = np.zeros(moving.shape + moving.shape[1:])

        def invert(run: int) -> None:
            positions = np.flatnonzero(moving[run])
            if guide is None:
                second, among = self.hessians[run], moving[run, can_move[run]]
            else:
                second, among = guide, moving[run, self.free]
            second, scale = second[among].compress(among, axis=1), box.scale[run, positions]
            second[np.diag_indices(len(positions))] += stiffness[run, positions]
            steepest = abs(at.gradient[run, positions] * scale).max(initial=0)
            damping = max(_DAMPING * steepest, stage.least_damping)
            found = damped_inverse(second, scale, damping, is_positive=guide is not None)
            inverse[run][np.outer(moving[run], moving[run])] = found.ravel()

        on_host_cores(invert, runs)
        return inverse

    def place(self, run: int, moves: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        return self.models[run], self.values[run], np.flatnonzero(moves[run])
