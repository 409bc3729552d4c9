"""Fitting the triangular map and the mass matrix to warm-up draws and the gradients at them.

A Newton step takes a draw to the mean of some parameters given the others, with none of the draw's
own scatter if they are normal. So a few hundred draws show how those means bend.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import ndtri

from jaxcrab.inference.derivatives import Rows
from jaxcrab.inference.sampling.adaptation import History
from jaxcrab.inference.sampling.covariance import (
    Square,
    local_root,
    moved_by,
    precision_of,
    refitted_root,
)
from jaxcrab.inference.sampling.kernel import Kernel
from jaxcrab.inference.sampling.transforms.triangular import LEVELS, SPANS, TriangularMap, spans

_KNOTS, _CORNER = np.array([-8, -1.2, 0, 1.2, 8]), np.array(0.6)  # in standard deviations
_STRETCH = 0.3, 6.0  # the least and the most
_FLARE = 0.7  # the power of a tail's slope over its neighbour's, by which it is steepened again
_FEWEST_DRAWS, _MOST_DRAWS = 200, 5000  # to stretch by, and to spend time on
# Squared standard errors that an effect must exceed: to be kept, and to count toward leading.
_KEPT, _TELLING = 6.0, 12.0
_TIED = 0.5  # a parameter's correlation with a broken line in another
_LEAST_GAIN = 0.01  # in the mean square by which a gradient differs from a standard normal's
# Columns add up spans: to a straight line, then to its three corners.
_LINE_AND_CORNERS = np.array([[1, 0, 1, 0], [1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 0, 1.0]])


class _Leaders(NamedTuple):
    """Some rows of ``TriangularMap``."""

    leader: Int[np.ndarray, " leader"]
    knots: Float[np.ndarray, "leader knot"]
    corner: Float[np.ndarray, " leader"]
    stretch: Float[np.ndarray, "leader span"]
    slopes: Float[np.ndarray, "leader span free"]


def adapt_coordinates(kernel: Kernel, history: History, *, levels: int = LEVELS) -> Kernel:
    """With no ``levels``, only the mass matrix is refitted."""
    every = -(-history.outputs[..., 0].size // _MOST_DRAWS)
    outputs, gradients = (np.concatenate(rows[:, ::every]) for rows in history)
    triangular, root = fitted_map(kernel.coordinates.root, outputs, gradients, levels)
    return kernel._replace(
        coordinates=kernel.coordinates._replace(root=root, triangular=triangular),
        mode_jumps=kernel.mode_jumps.under(triangular),
    )


def fitted_map(
    root: Square, outputs: Rows, gradients: Rows, levels: int = LEVELS
) -> tuple[TriangularMap, Square]:
    """The map, and the root of the covariance of its input.

    ``root`` is that root so far. The parameters that it does not move neither lead nor follow.
    """
    found: list[_Leaders] = []
    triangular, positions, pulls, leads = (
        TriangularMap.identity(len(root)),
        outputs,
        gradients,
        ~moved_by(root),
    )
    root = refitted_root(root, positions, pulls)
    while len(found) < levels and len(outputs) >= _FEWEST_DRAWS and not leads.all():
        room = len(triangular.leader) - sum(len(level.leader) for level in found)
        found.append(_next_level(root, positions, pulls, leads, room))
        if not len(found[-1].leader):
            break
        triangular, leads = _joined(found), leads | np.isin(range(len(root)), found[-1].leader)
        positions = triangular.positions(outputs)
        pulls = triangular.gradients(positions, gradients)
        root = refitted_root(root, positions, pulls)
    return triangular, root


def _joined(groups: list[_Leaders]) -> TriangularMap:
    leader, knots, corner, stretch, slopes = map(np.concatenate, zip(*groups, strict=True))
    triangular, used = TriangularMap.identity(slopes.shape[-1]), len(leader)
    triangular.leader[:used], triangular.knots[:used], triangular.corner[:used] = (
        leader,
        knots,
        corner,
    )
    triangular.stretch[:used] = stretch.astype(np.float32)
    slopes[np.arange(used), :, leader] = stretch
    triangular.slopes[:, : used * SPANS] = slopes.reshape(used * SPANS, slopes.shape[-1]).T
    return triangular


def _next_level(
    root: Square, outputs: Rows, gradients: Rows, leads: Bool[np.ndarray, " free"], most: int
) -> _Leaders:
    """The next level of leaders, among those that the earlier levels have left to follow."""
    moves, precision = moved_by(root), precision_of(root)
    local = local_root(precision[np.ix_(moves, moves)])
    misfit = np.linalg.solve(local, outputs[:, moves].T).T - gradients[:, moves] @ local
    leader = np.flatnonzero(~leads)[_most_curved(outputs[:, ~leads], misfit, most)]
    scale = np.linalg.norm(root[leader], axis=1)
    centre, stretch = _normalising(outputs[:, leader], scale)
    knots, corner = centre[:, None] + np.outer(scale, _KNOTS), scale * _CORNER
    slopes = np.zeros((len(leader), SPANS, len(moves)))
    leaders = _Leaders(leader, knots, corner, stretch, slopes)
    along = spans(knots, corner, _joined([leaders]).positions(outputs)[:, leader])[0]
    follows = ~leads & ~np.isin(range(len(moves)), leader)
    # Followers keep to their straight lines in each leader, however that is stretched.
    lines = np.zeros_like(root)
    lines[np.ix_(~follows, follows)] = -np.linalg.solve(
        precision[np.ix_(follows, follows)], precision[np.ix_(follows, ~follows)]
    ).T
    off_lines = _following(along, follows, precision, outputs - outputs @ lines, gradients)
    return leaders._replace(slopes=stretch[..., None] * lines[leader, None] + off_lines)


def _most_curved(values: Rows, misfit: Rows, most: int) -> list[int]:
    """One after another, the parameters whose corners explain most of what misfit is left.

    One that is tied to another of these is left to follow it.
    """
    if not most:
        return []
    draws, standard = len(values), (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
    terms = spans(_KNOTS, _CORNER, standard.T)[0] @ _LINE_AND_CORNERS
    bases = np.linalg.qr(terms - terms.mean(axis=1, keepdims=True))[0]
    corners = bases[..., 1:].transpose(0, 2, 1).reshape(-1, draws).astype(np.float32)
    misfit = (misfit - misfit.mean(axis=0)).astype(np.float32)
    effects, noise = corners @ misfit, corners**2 @ misfit**2
    chosen: list[int] = []
    is_tied = np.zeros(len(bases), dtype=bool)
    for _ in range(most):
        gains = (effects**2 - _TELLING * noise).clip(0).reshape(len(standard.T), -1).sum(axis=1)
        gains[is_tied] = 0
        if not gains.max() > _LEAST_GAIN * draws:
            break
        chosen.append(int(gains.argmax()))
        is_tied |= np.linalg.norm(standard.T @ bases[chosen[-1]], axis=1) > _TIED * draws**0.5
        of_chosen = slice((SPANS - 1) * chosen[-1], (SPANS - 1) * (chosen[-1] + 1))
        effects -= corners @ corners[of_chosen].T @ effects[of_chosen]
    return chosen


def _normalising(
    values: Float[np.ndarray, "draw leader"], scale: Float[np.ndarray, " leader"]
) -> tuple[Float[np.ndarray, " leader"], Float[np.ndarray, "leader span"]]:
    """The centres and stretches that take normals of this scale to the values' quantiles.

    A tail that lengthens as far as warm-up saw is taken to go on so. A chain that strays into one
    that is stretched too little is slow to come back.
    """
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    design = np.column_stack([np.ones(len(values)), spans(_KNOTS, _CORNER, scores)[0]])
    alike = np.diff(np.eye(SPANS + 1)[1:], axis=0)  # neighbouring spans are drawn together
    normal = design.T @ design + 3 * alike.T @ alike
    fitted = np.linalg.solve(normal, design.T @ np.sort(values, axis=0))
    slopes = np.clip(fitted[1:] / scale, *_STRETCH)
    slopes[[0, -1]] *= np.maximum(slopes[[0, -1]] / slopes[[1, -2]], 1) ** _FLARE
    return fitted[0], slopes.clip(*_STRETCH).T - 1


def _following(
    along: Float[np.ndarray, "draw leader span"],
    follows: Bool[np.ndarray, " free"],
    precision: Square,
    outputs: Rows,
    gradients: Rows,
) -> Float[np.ndarray, "leader span free"]:
    """The slopes of the followers' mean along each span. What noise could explain is dropped."""
    (draws, leaders, _), slopes = along.shape, np.zeros((*along.shape[1:], len(follows)))
    if not (leaders and follows.any()):
        return slopes
    local = local_root(precision[np.ix_(follows, follows)])
    means = np.linalg.solve(local, outputs[:, follows].T).T - gradients[:, follows] @ local
    terms = (along @ _LINE_AND_CORNERS).transpose(0, 2, 1).reshape(draws, -1)  # lines come first
    means, terms = means - means.mean(axis=0), terms - terms.mean(axis=0)
    scale = np.tile(along.sum(axis=2).std(axis=0), SPANS) + 1e-12
    lower = np.linalg.cholesky(terms.T @ terms + np.diag(scale**2))
    basis = np.linalg.solve(lower, terms.T)
    effects = basis @ means
    # A draw far out in a tail draws the fit to itself, so it is judged as if it were left out.
    left_out = (means - basis.T @ effects) / (1 - np.sum(basis**2, axis=0))[:, None]
    noise = basis**2 @ left_out**2
    effects *= (1 - _KEPT * noise / (effects**2 + 1e-300)).clip(0)
    by_term = (np.linalg.solve(lower.T, effects) @ local.T).reshape(SPANS, leaders, -1)
    slopes[..., follows] = np.einsum("st,tlf->lsf", _LINE_AND_CORNERS, by_term)
    return slopes
