"""Fitting the jumps' proposals to draws, for parameters on plateaus and the slowest others."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxcrab.inference.sampling.adaptation import History
from jaxcrab.inference.sampling.convergence.mixing import mixing, worst_of
from jaxcrab.inference.sampling.kernel import Kernel
from jaxcrab.inference.sampling.moves.parameter_jumps import (
    MOST_JUMPS,
    ParameterJumps,
    knot_weights,
)
from jaxcrab.inference.sampling.transforms.coordinates import Coordinates

MOST_SLOW = 4  # parameters
_BINS, _SPANS = 16, 4
_FEWEST_DRAWS = 20  # of a chain, to judge its speed by
_SLOW, _ALIKE = 0.6, 0.7  # correlations: with the draw before, and with another parameter
_FIRST_CHANCE, _LEAST_CHANCE = 0.6, 0.4  # of each jump of a parameter on a plateau
_WANTED_ESS = 0.27  # for each draw
_TELLING = 20  # the variance that a carried parameter's broken line explains, over what noise would


def first_jumps(plateaus: list[int], around: Coordinates) -> ParameterJumps:
    """Proposals from the normal approximation, which carry nothing."""
    centre, conditional = around.values[around.free], around.conditional_sd
    rows = [
        (
            _FIRST_CHANCE,
            place,
            around.bounds.lower[place],
            around.bounds.upper[place],
            centre[place] + conditional[place] * np.linspace(-2, 2, _BINS + 1),
            np.arange(_SPANS + 1.0),
            np.zeros((_SPANS, len(centre))),
        )
        for place in plateaus
    ]
    return _padded(2 * rows, len(centre))


def adapt_jumps(
    kernel: Kernel, history: History, *, plateaus: list[int], most_slow: int = MOST_SLOW
) -> Kernel:
    """Two proposals like the draws for each parameter on a plateau, and for the slowest others.

    The profile shift carries along all that NUTS moves. So one of a plateau's two jumps carries the
    other parameters on plateaus, and one carries nothing.
    """
    coordinates, rows = kernel.coordinates, []
    pooled = coordinates.triangular.positions(np.concatenate(history.outputs))
    gradients = coordinates.triangular.gradients(pooled, np.concatenate(history.gradients))
    pulls = gradients @ coordinates.root @ coordinates.root.T
    for place in [
        *plateaus,
        *_slowest(pooled.reshape(history.outputs.shape), plateaus)[:most_slow],
    ]:
        values, lower, upper = (
            pooled[:, place],
            coordinates.bounds.lower[place],
            coordinates.bounds.upper[place],
        )
        if place not in plateaus:
            lower, upper = values.min() - values.std(), values.max() + values.std()
        # A rejection repeats a value, so every bin is given a least width.
        shares = np.linspace(0, 1, _BINS + 1)
        edges = np.quantile(values, shares) + (upper - lower) * (shares - 0.5) / 1e3
        knots = edges[:: _BINS // _SPANS]
        if place in plateaus:
            both = [
                _carried_plateaus(place, knots, plateaus, pooled),
                np.zeros((_SPANS, len(pooled.T))),
            ]
        else:
            both = [_carried(place, knots, coordinates, pooled, pulls)] * 2
        chance = _FIRST_CHANCE if place in plateaus else 1.0
        rows += [(chance, place, lower, upper, edges, knots, carried) for carried in both]
    return kernel._replace(parameter_jumps=_padded(rows, len(pooled.T)))


def adapt_chances(kernel: Kernel, history: History, *, plateaus: list[int]) -> Kernel:
    """Each jump costs an objective, so a parameter on a plateau gets as many as it needs.

    The history must have been made with the first chances.
    """
    jumps, draws = kernel.parameter_jumps, history.outputs[..., plateaus]
    if not plateaus or draws.shape[1] < _FEWEST_DRAWS:
        return kernel
    sizes = worst_of(mixing(draws, ("ess_bulk", "ess_tail"))).min(axis=1).to_numpy()
    needed = _FIRST_CHANCE * _WANTED_ESS * draws[..., 0].size / np.maximum(sizes, 1)
    chance = jumps.chance.copy()
    chance[: 2 * len(plateaus)] = np.repeat(needed.clip(_LEAST_CHANCE, 1), 2)
    return kernel._replace(parameter_jumps=jumps._replace(chance=chance))


def _slowest(positions: Float[np.ndarray, "chain draw free"], taken: list[int]) -> list[int]:
    centred = positions - positions.mean(axis=(0, 1))
    if positions.shape[1] < _FEWEST_DRAWS or not centred.any(axis=(0, 1)).all():
        return []
    standard = centred / centred.std(axis=(0, 1))
    persistence = 1 - np.mean(np.diff(standard, axis=1) ** 2, axis=(0, 1)) / 2
    pooled, chosen = np.concatenate(standard), list(taken)
    for place in np.argsort(-persistence)[: (persistence > _SLOW).sum()].tolist():
        if all(abs(np.mean(pooled[:, place] * pooled[:, other])) < _ALIKE for other in chosen):
            chosen.append(place)
    return chosen[len(taken) :]


def _carried(
    place: int,
    knots: Float[np.ndarray, " knot"],
    coordinates: Coordinates,
    positions: Float[np.ndarray, "draw free"],
    pulls: Float[np.ndarray, "draw free"],
) -> Float[np.ndarray, "span free"]:
    """The others' mean, as a broken line in one parameter.

    A Newton step takes each draw near that mean without biasing it, which removes most of the
    noise. What is left of the curve is shrunk by the share of it that noise could explain.
    """
    root, moves = coordinates.root, coordinates.root.any(axis=1)
    slope = root @ root[place] / (root[place] @ root[place])
    off_line = positions - pulls - np.outer(positions[:, place] - pulls[:, place], slope)
    off_line[:, place] = 0
    design = knot_weights(knots, positions[:, [place]])
    design, off_line = design - design.mean(axis=0), off_line - off_line.mean(axis=0)
    curve = np.linalg.lstsq(design, off_line)[0]

    def size(offsets: np.ndarray) -> float:
        whitened = np.linalg.solve(root[np.ix_(moves, moves)], offsets[:, moves].T)
        return float(np.sum(whitened**2))

    noise = size(off_line - design @ curve) * _SPANS / max(len(design) - _SPANS - 1, 1)
    kept = max(0.0, 1 - noise / max(size(design @ curve), 1e-300))
    return np.outer(np.diff(knots), slope) + kept * curve * moves


def _carried_plateaus(
    place: int,
    knots: Float[np.ndarray, " knot"],
    plateaus: list[int],
    positions: Float[np.ndarray, "draw free"],
) -> Float[np.ndarray, "span free"]:
    """The same for the parameters on plateaus, whose gradients are not known."""
    design, others = knot_weights(knots, positions[:, [place]]), positions[:, plateaus]
    design, others = design - design.mean(axis=0), others - others.mean(axis=0)
    lines, carried = np.linalg.lstsq(design, others)[0], np.zeros((_SPANS, len(positions.T)))
    is_tied = np.sum((design @ lines) ** 2, axis=0) > _TELLING * _SPANS * others.var(axis=0)
    carried[:, plateaus] = lines * is_tied
    return carried


def _padded(rows: list[Any], free: int) -> ParameterJumps:
    edges, knots = np.arange(_BINS + 1.0), np.arange(_SPANS + 1.0)
    blank = 0.0, 0, 0.0, 1.0, edges, knots, np.zeros((_SPANS, free))
    columns = zip(*rows, *[blank] * (MOST_JUMPS - len(rows)), strict=True)
    return ParameterJumps(*map(np.array, columns))
