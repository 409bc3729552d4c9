"""Fitting the jumps' proposals to draws, for parameters on plateaus and the slowest others."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxcrab.inference.sampling.coordinates import Coordinates
from jaxcrab.inference.sampling.jumps import MOST_JUMPS, Jumps, knot_weights

_MOST_SLOW = 4  # parameters
_BINS, _SPANS = 16, 4
_SLOW, _ALIKE = 0.6, 0.7  # correlations: with the draw before, and with another parameter
_TELLING = 20  # the variance that a carried parameter's broken line explains, over what noise would


def first_jumps(plateaus: list[int], around: Coordinates) -> Jumps:
    """Proposals from the normal approximation, which carry nothing."""
    centre, conditional = around.values[around.free], around.conditional_sd
    rows = [
        (
            own,
            around.lower[own],
            around.upper[own],
            centre[own] + conditional[own] * np.linspace(-2, 2, _BINS + 1),
            np.arange(_SPANS + 1.0),
            np.zeros((_SPANS, len(centre))),
        )
        for own in plateaus
    ]
    return _padded(2 * rows, len(centre))


def fitted_jumps(
    plateaus: list[int],
    coordinates: Coordinates,
    positions: Float[np.ndarray, "chain draw free"],
    gradients: Float[np.ndarray, "chain*draw free"],
) -> Jumps:
    """Two proposals like the draws for each parameter on a plateau, and for the slowest others.

    The paths already carry along all that NUTS moves. So one of a plateau's two jumps carries the
    other parameters on plateaus, and one carries nothing.
    """
    pooled, rows = np.concatenate(positions), []
    pulls = gradients @ coordinates.shape @ coordinates.shape.T
    for own in [*plateaus, *_slowest(positions, plateaus)]:
        values, lower, upper = pooled[:, own], coordinates.lower[own], coordinates.upper[own]
        if own not in plateaus:
            lower, upper = values.min() - values.std(), values.max() + values.std()
        # A rejection repeats a value, so every bin is given a least width.
        shares = np.linspace(0, 1, _BINS + 1)
        edges = np.quantile(values, shares) + (upper - lower) * (shares - 0.5) / 1e3
        knots = edges[:: _BINS // _SPANS]
        if own in plateaus:
            both = [
                _carried_plateaus(own, knots, plateaus, pooled),
                np.zeros((_SPANS, len(pooled.T))),
            ]
        else:
            both = [_carried(own, knots, coordinates, pooled, pulls)] * 2
        rows += [(own, lower, upper, edges, knots, carried) for carried in both]
    return _padded(rows, len(pooled.T))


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
    slope = shape @ shape[own] / (shape[own] @ shape[own])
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


def _carried_plateaus(
    own: int,
    knots: Float[np.ndarray, " knot"],
    plateaus: list[int],
    positions: Float[np.ndarray, "draw free"],
) -> Float[np.ndarray, "span free"]:
    """The same for the parameters on plateaus, whose gradients are not known."""
    design, others = knot_weights(knots, positions[:, [own]]), positions[:, plateaus]
    design, others = design - design.mean(axis=0), others - others.mean(axis=0)
    lines, carried = np.linalg.lstsq(design, others)[0], np.zeros((_SPANS, len(positions.T)))
    is_tied = np.sum((design @ lines) ** 2, axis=0) > _TELLING * _SPANS * others.var(axis=0)
    carried[:, plateaus] = lines * is_tied
    return carried


def _padded(rows: list[Any], free: int) -> Jumps:
    blank = 0, 0.0, 1.0, np.arange(_BINS + 1.0), np.arange(_SPANS + 1.0), np.zeros((_SPANS, free))
    columns = zip(*rows, *[blank] * (MOST_JUMPS - len(rows)), strict=True)
    return Jumps(np.array(len(rows)), *map(np.array, columns))
