"""Choosing the parameters that jump, and fitting their proposals to warm-up draws."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT
from jaxcrab.inference.sampling.coordinates import Coordinates
from jaxcrab.inference.sampling.jumps import MOST_JUMPS, Jumps, knot_weights
from jaxcrab.models.interface import Model

_MOST_PLATEAUS, _MOST_SLOW = 10, 3  # parameters
_BINS, _SPANS = 16, 4
# A plateau rises less than this, at up to 12 and at least 5 conditional standard deviations.
_RISE, _FAR, _NEAR = 7.0, 12.0, 5.0
_UNINFORMED = 0.25  # a conditional standard deviation, as a share of the range: nearly a uniform's
_INDEPENDENT = 0.8  # the conditional standard deviation as a share of the marginal one
_SLOW, _ALIKE = 0.6, 0.7  # correlations: with the draw before, and with another parameter


class Plateaus(NamedTuple):
    """Which free parameters have one, and which of those move by jumps alone.

    Those lie on their plateau at the estimate, and little else depends on them. NUTS would take
    steps as wide as the plateau, and diverge on the cliff at its end.
    """

    parameters: list[int]
    alone: Bool[np.ndarray, " free"]


def find_plateaus(model: Model, around: Coordinates) -> Plateaus:
    """Try each bounded parameter far to each side of its estimate."""
    (marginal, conditional), centre = around.spreads, around.values[around.free]
    width = (model.parameters.upper - model.parameters.lower)[around.free]
    ends = np.clip(centre + np.outer([-_FAR, _FAR], conditional), around.lower, around.upper)
    side, tried = np.nonzero((abs(ends - centre) >= _NEAR * conditional) & np.isfinite(width))
    points = np.tile(around.values, (len(tried) + 1, 1))
    points[np.arange(len(tried)), around.free[tried]] = ends[side, tried]
    if around.shear is not None:
        shifted = points[:, around.free] + around.shear.shifts(model, points)
        points[:, around.free] = np.clip(shifted, around.lower, around.upper)
    objective = VALUE_AND_GRADIENT.over(model, points)[0]
    rise = objective[:-1] - objective[-1]
    is_uninformed = conditional > _UNINFORMED * width
    found = [*np.flatnonzero(is_uninformed), *tried[np.argsort(rise)][: (rise < _RISE).sum()]]
    chosen = [int(parameter) for parameter in dict.fromkeys(found)][:_MOST_PLATEAUS]
    is_independent = conditional > _INDEPENDENT * marginal
    return Plateaus(chosen, np.isin(range(len(centre)), chosen) & is_uninformed & is_independent)


def first_jumps(plateaus: Plateaus, around: Coordinates) -> Jumps:
    """Proposals from the normal approximation, which carry nothing."""
    centre, conditional = around.values[around.free], around.spreads[1]
    rows = {
        own: (
            around.lower[own],
            around.upper[own],
            centre[own] + conditional[own] * np.linspace(-2, 2, _BINS + 1),
            np.arange(_SPANS + 1.0),
            np.zeros((_SPANS, len(centre))),
        )
        for own in plateaus.parameters
    }
    return _scheduled(rows, plateaus)


def fitted_jumps(
    plateaus: Plateaus,
    coordinates: Coordinates,
    positions: Float[np.ndarray, "chain draw free"],
    gradients: Float[np.ndarray, "chain draw free"],
) -> Jumps:
    """Proposals like the draws, which were made in these coordinates, also for the slowest."""
    pooled, rows = np.concatenate(positions), {}
    pulls = np.concatenate(gradients) @ coordinates.shape.T
    for own in [*plateaus.parameters, *_slowest(positions, plateaus.parameters)]:
        values, lower, upper = pooled[:, own], coordinates.lower[own], coordinates.upper[own]
        if own not in plateaus.parameters:
            lower, upper = values.min() - values.std(), values.max() + values.std()
        # A rejection repeats a value, so every bin is given a least width.
        shares = np.linspace(0, 1, _BINS + 1)
        edges = np.quantile(values, shares) + (upper - lower) * (shares - 0.5) / 1e3
        knots = edges[:: _BINS // _SPANS]
        rows[own] = lower, upper, edges, knots, _carried(own, knots, coordinates, pooled, pulls)
    return _scheduled(rows, plateaus)


def _slowest(positions: Float[np.ndarray, "chain draw free"], taken: list[int]) -> list[int]:
    centred = positions - positions.mean(axis=(0, 1))
    if positions.shape[1] < 20 or not centred.any(axis=(0, 1)).all():
        return []
    standard = centred / centred.std(axis=(0, 1))
    persistence = 1 - np.mean(np.diff(standard, axis=1) ** 2, axis=(0, 1)) / 2
    pooled, chosen = np.concatenate(standard), list(taken)
    for own in np.argsort(-persistence)[: (persistence > _SLOW).sum()].tolist():
        if all(abs(np.mean(pooled[:, own] * pooled[:, other])) < _ALIKE for other in chosen):
            chosen.append(own)
    return chosen[len(taken) :][:_MOST_SLOW]


def _carried(
    own: int,
    knots: Float[np.ndarray, " knot"],
    coordinates: Coordinates,
    positions: Float[np.ndarray, "draw free"],
    pulls: Float[np.ndarray, "draw free"],
) -> Float[np.ndarray, "span free"]:
    """The others' mean, as a broken line in one parameter.

    A Newton step takes each draw near that mean without biasing it, which removes most of the
    noise. What is left of the bends is shrunk by the share of them that noise could explain.
    """
    shape, moves = coordinates.shape, coordinates.shape.any(axis=1)
    slope = shape @ shape[own] / (shape[own] @ shape[own]) if moves[own] else np.zeros(len(moves))
    off_line = positions - pulls - np.outer(positions[:, own] - pulls[:, own], slope)
    off_line[:, own] = 0
    design = knot_weights(knots, positions[:, [own]])
    design, off_line = design - design.mean(axis=0), off_line - off_line.mean(axis=0)
    bends = np.linalg.lstsq(design, off_line)[0]

    def size(offsets: np.ndarray) -> float:
        whitened = np.linalg.solve(shape[np.ix_(moves, moves)], offsets[:, moves].T)
        return float(np.sum(whitened**2))

    noise = size(off_line - design @ bends) * _SPANS / max(len(design) - _SPANS - 1, 1)
    kept = max(0.0, 1 - noise / max(size(design @ bends), 1e-300))
    return np.outer(np.diff(knots), slope) + kept * bends * moves


def _scheduled(rows: Mapping[int, tuple[np.ndarray, ...]], plateaus: Plateaus) -> Jumps:
    """A second jump goes to each parameter that NUTS moves slowly or not at all."""
    order = [*rows, *(own for own in rows if plateaus.alone[own] or own not in plateaus.parameters)]
    blank = 0.0, 1.0, np.arange(_BINS + 1.0), np.arange(_SPANS + 1.0)
    unused = [(0, *blank, np.zeros((_SPANS, len(plateaus.alone))))] * (MOST_JUMPS - len(order))
    columns = zip(*[(own, *rows[own]) for own in order], *unused, strict=True)
    return Jumps(np.array(len(order)), *map(np.array, columns))
