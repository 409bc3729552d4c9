"""Leaving a saddle: a level point from which the objective still falls in some direction."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Float

from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT, parameter_scale
from jaxcrab.inference.fitting.optimise import Optimum, Run, minimise
from jaxcrab.inference.fitting.uncertainty import Curvature

_MOST_SADDLES = 12  # that one run leaves
_MOST_WAYS = 4  # of the downward directions, to look along
_LENGTHS = np.outer(2.0 ** np.arange(-10, 1), [1, -1]).ravel()  # in units of the scale

FoundT = TypeVar("FoundT")


def leave_saddles(
    run: Run, optimum: Optimum, inspect: Callable[[Optimum], tuple[FoundT, Curvature | None]]
) -> FoundT:
    """What ``inspect`` finds where a run ends, once it has gone on from each saddle on its way.

    ``inspect`` also gives the curvature there. A saddle is the end only if nothing lower is found.
    """
    free = np.flatnonzero(run.model.parameters.estimated)
    found, curvature = inspect(optimum)
    for _ in range(_MOST_SADDLES):
        if not (optimum.is_level and curvature and curvature.downward):
            break
        start = _lowest_nearby(run.model, optimum.values, curvature)
        (lower,) = minimise([run._replace(start=start, near=True)], free)
        if not lower.objective < optimum.objective:
            break
        optimum = replace(lower, steps=optimum.steps + lower.steps)
        found, curvature = inspect(optimum)
    return found


def _lowest_nearby(
    model: Any, values: Float[np.ndarray, " parameter"], curvature: Curvature
) -> Float[np.ndarray, " parameter"]:
    """The lowest of some points both ways along the directions that curve downward."""
    table, interior = model.parameters, curvature.positions
    ways = curvature.ways_down[:_MOST_WAYS]
    ways = ways / abs(ways / parameter_scale(table, values)[interior]).max(axis=1, keepdims=True)
    moves = (_LENGTHS[:, None, None] * ways).reshape(-1, len(interior))
    points = np.tile(values, (len(moves), 1))
    points[:, interior] = np.clip(
        values[interior] + moves, table.lower[interior], table.upper[interior]
    )
    objectives = VALUE_AND_GRADIENT.over(model, points)[0]
    return points[np.argmin(np.where(np.isfinite(objectives), objectives, np.inf))]
