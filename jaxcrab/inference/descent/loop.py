"""One loop on the device, which takes a round of steps or else goes through a table of points.

Compiling the objective is most of a first fit. With both jobs in one loop it is compiled once, for
the fit, its Hessian and every sweep.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.compute.batching import (
    LANE,
    chunks,
    each_lane,
    fill_lanes,
    lanes_for,
    stack_models,
)
from jaxcrab.compute.devices import current_places, on_all_cores
from jaxcrab.compute.programs import Program
from jaxcrab.core.arrays import Leaf
from jaxcrab.core.hints import skipping_unless
from jaxcrab.inference.descent.box import Box, Number, Vector

# Above this many parameters, fixed ones included, Hessians cost more than the steps that they save.
MOST_DENSE = 750

_STEPS_TO_CHECK = 10
_ROWS = 128  # of the table, in each lane
_SHORTEST_STEP = 1e-15  # in units of the scale

Points = Float[np.ndarray, "row parameter"]


class Round(NamedTuple):
    """What each lane is asked to do."""

    start: Vector
    box: Box
    inverse: Float[Leaf, "..."]  # of the Hessian, or only its diagonal
    steps: Int[Leaf, "*lane"]  # the most to take
    tolerance: Number  # it ends when the largest gradient is under this,
    least_gain: Number  # or when ``_STEPS_TO_CHECK`` good steps gain less than this


class Reached(NamedTuple):
    """The best point of each lane's round. Its value and gradient include the barrier's."""

    position: Float[np.ndarray, "lane parameter"]
    value: Float[np.ndarray, " lane"]
    gradient: Float[np.ndarray, "lane parameter"]
    steps: Int[np.ndarray, " lane"]


class _Walk(NamedTuple):
    best: Any  # a ``Point``
    trial: Vector
    optimiser: Any
    recent: Float[Array, " step"]  # the last values that were the best
    steps: Int[Array, ""]
    live: Bool[Array, ""]


def _begin(task: Round) -> _Walk:
    from jaxcrab.inference.descent import steps  # imports optax, which a stored program can spare

    unseen = steps.Point(task.start, jnp.asarray(jnp.inf), jnp.zeros_like(task.start))
    optimiser = steps.quasi_newton(task.box, task.inverse).init(task.start)
    recent = jnp.full(_STEPS_TO_CHECK + 1, jnp.inf)
    return _Walk(unseen, task.start, optimiser, recent, jnp.asarray(-1), jnp.asarray(True))


def _step(task: Round, walk: _Walk, value: Number, gradient: Vector) -> _Walk:
    """Take in the objective at the trial, and choose the next. A lane that has ended stays put."""
    from jaxcrab.inference.descent import steps

    box, (height, slope, _stiffness) = task.box, task.box.barrier_at(walk.trial)
    tried = steps.Point(
        walk.trial, value + height, jnp.where(box.lower < box.upper, gradient + slope, 0)
    )
    trial = steps.Trial.between(walk.best, tried, walk.optimiser[-1].share)
    is_kept = trial.is_better | (walk.steps < 0)
    best = jax.tree.map(lambda new, old: jnp.where(is_kept, new, old), tried, walk.best)
    updates, optimiser = steps.quasi_newton(box, task.inverse).update(
        best.gradient, walk.optimiser, best.position, trial=trial
    )
    recent = jnp.where(
        best.value < walk.recent[-1], jnp.append(walk.recent[1:], best.value), walk.recent
    )
    count = walk.steps + (walk.live & ~walk.optimiser[0].waits)
    following = steps.apply_within(best.position, updates, box)
    live = (
        walk.live
        & (count < task.steps)
        & jnp.isfinite(best.value)
        & (box.largest_gradient(best.position, best.gradient) >= task.tolerance)
        & (recent[0] - recent[-1] > task.least_gain)
        & (optimiser[-1].radius > _SHORTEST_STEP)
        & ((following != best.position).any() | optimiser[0].waits)
    )
    return _Walk(best, jnp.where(live, following, best.position), optimiser, recent, count, live)


def _loop(
    models: Any, tasks: Round, tables: Float[Array, "lane row parameter"], rows: Int[Array, ""]
) -> Any:
    """With ``rows``, the objective and gradient at that many of each table's points."""
    is_table = rows > 0

    def in_a_lane(model: Any, task: Round, table: Float[Array, "row parameter"]) -> Any:
        def goes_on(carry: Any) -> Bool[Array, ""]:
            row, *_, walk = carry
            # With one answer for all lanes, no lane's state has to be kept from before its turn.
            live = jax.lax.psum(walk.live, LANE) > 0 if len(tables) > 1 else walk.live
            return jnp.where(is_table, row < rows, live)

        def take_turn(carry: Any) -> Any:
            row, point, heights, slopes, walk = carry
            value, gradient = jax.value_and_grad(model.objective)(point)
            walk = skipping_unless(~is_table, lambda last: _step(task, last, value, gradient), walk)
            write = jax.lax.dynamic_update_index_in_dim
            heights, slopes = write(heights, value, row, 0), write(slopes, gradient, row, 0)
            row = row + is_table
            return row, due(row, walk), heights, slopes, walk

        def due(row: Int[Array, ""], walk: _Walk) -> Vector:
            """Chosen a turn ahead, or XLA would repeat the choice wherever a parameter is read."""
            return jnp.where(is_table, table[row], walk.trial)

        row, walk = jnp.zeros_like(rows), _begin(task)
        first = row, due(row, walk), jnp.zeros(len(table)), jnp.zeros_like(table), walk
        *_, heights, slopes, walk = jax.lax.while_loop(goes_on, take_turn, first)
        return (*walk.best, walk.steps), (heights, slopes)

    return each_lane(in_a_lane, models, tasks, tables)


LOOP = Program(_loop)


class Descent:
    """The loop, for a full batch of models of one structure."""

    def __init__(self, models: Sequence[Any], *, dense: bool | None = None) -> None:
        self._call, size = LOOP.bind(stack_models(models)), len(models[0].parameters.names)
        self._shape = len(models), size
        self.dense = size <= MOST_DENSE if dense is None else dense
        # Arguments that a job does not read stay on the device.
        rows = _ROWS if len(models) == lanes_for(models[0]) else 1  # other widths only take steps
        self._no_table = _zeros((len(models), rows, size), current_places()[0])
        self._no_inverse = _zeros(self._shape + (size,) * self.dense, current_places()[0])

    def take(self, task: Round) -> Reached:
        return Reached(*jax.device_get(self._call(task, self._no_table, np.int64(0))[0]))

    def look(self, start: Vector, box: Box) -> Reached:
        """The objective where a round would start."""
        return self.take(self._idle(start, box))

    def tabulate(self, points: Float[np.ndarray, "lane row parameter"]) -> tuple[Any, Any]:
        """The objective and its gradient at up to ``_ROWS`` points in each lane."""
        table, zeros, rows = np.zeros(self._no_table.shape), np.zeros(self._shape), points.shape[1]
        table[:, :rows] = points
        task = self._idle(zeros, Box(zeros, zeros, zeros, zeros[:, 0]))
        heights, table = jax.device_get(self._call(task, table, np.int64(rows))[1])
        return heights[:, :rows], table[:, :rows]

    def _idle(self, start: Vector, box: Box) -> Round:
        zeros = np.zeros(len(start))
        return Round(start, box, self._no_inverse, zeros.astype(np.int64), zeros, zeros)


@lru_cache(maxsize=8)
def _zeros(shape: tuple[int, ...], device: Any) -> Array:
    return jax.device_put(np.zeros(shape), device)


class _Same:
    """A model as a key, by its identity."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def __hash__(self) -> int:
        return id(self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.model is self.model


@lru_cache(maxsize=32)
def _descent_of(models: tuple[_Same, ...], device: Any) -> Descent:
    """Sending a model to the device takes as long as several of its gradients."""
    return Descent([each.model for each in models])


def gradients_at(
    models: Sequence[Any], points: Sequence[Points]
) -> list[tuple[Float[np.ndarray, " row"], Points]]:
    """Each model's objective and gradient at its own points, shared among all lanes and cores."""
    lanes, cores = lanes_for(models[0]), len(current_places())
    parts_of_each = max(1, lanes * cores // len(models))
    rows = -(-max(map(len, points)) // parts_of_each)
    rows = -(-rows // -(-rows // _ROWS))  # in equal turns
    parts = [
        (number, of_model[first : first + rows])
        for number, of_model in enumerate(points)
        for first in range(0, len(of_model), rows)
    ]

    def launch(batch: Sequence[tuple[int, Points]]) -> list[tuple[int, Any, Any]]:
        owners, full = zip(*fill_lanes(batch, lanes), strict=True)
        descent = _descent_of(
            tuple(_Same(models[number]) for number in owners), current_places()[0]
        )
        turns = np.arange(max(map(len, full)))
        table = np.array([part.take(turns, axis=0, mode="clip") for part in full])
        heights, slopes = descent.tabulate(table)
        return [
            (number, heights[lane, : len(part)], slopes[lane, : len(part)])
            for lane, (number, part) in enumerate(batch)
        ]

    found = [part for batch in on_all_cores(launch, chunks(parts, lanes)) for part in batch]
    return [
        (
            np.concatenate([heights for owner, heights, _ in found if owner == number]),
            np.concatenate([slopes for owner, _, slopes in found if owner == number]),
        )
        for number in range(len(models))
    ]
