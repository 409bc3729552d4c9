"""Finding the posterior's bends in warm-up draws and the gradients at them.

A Newton step takes a draw to the mean of some parameters given the others, with none of the draw's
own scatter if they are normal. So a few hundred draws show how those means bend.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import ndtri

from jaxcrab.inference.derivatives import Rows
from jaxcrab.inference.sampling.bends import LEVELS, SPANS, Bends, spans
from jaxcrab.inference.sampling.whitening import (
    Square,
    local_root,
    moved_by,
    precision_of,
    rewhitened,
)

_KNOTS, _CORNER = np.array([-5, -1.2, 0, 1.2, 5]), np.array(0.6)  # in standard deviations
_STRETCH = 0.3, 3.0  # the least and the most
_FEWEST_DRAWS = 200  # to stretch by
# Squared standard errors that an effect must exceed: to be kept, and to count toward leading.
_KEPT, _TELLING = 6.0, 12.0
_TIED = 0.5  # a parameter's correlation with a broken line in another
_LEAST_GAIN = 0.01  # in the mean square by which a gradient differs from a standard normal's
# Columns add up spans: to a straight line, then to its three corners.
_LINE_AND_CORNERS = np.array([[1, 0, 1, 0], [1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 0, 1.0]])


class _Leaders(NamedTuple):
    """Some rows of ``Bends``."""

    leader: Int[np.ndarray, " leader"]
    knots: Float[np.ndarray, "leader knot"]
    corner: Float[np.ndarray, " leader"]
    stretch: Float[np.ndarray, "leader span"]
    slopes: Float[np.ndarray, "leader span free"]


def fitted_bends(shape: Square, unbent: Rows, gradients: Rows) -> tuple[Bends, Square]:
    """The bends, and the whitening that suits the positions under them.

    ``shape`` is the whitening so far. The parameters that it does not move neither lead nor follow.
    """
    found: list[_Leaders] = []
    bends, positions, pulls, leads = Bends.none(len(shape)), unbent, gradients, ~moved_by(shape)
    shape = rewhitened(shape, positions, pulls)
    while len(found) < LEVELS and len(unbent) >= _FEWEST_DRAWS and not leads.all():
        room = len(bends.leader) - sum(len(own.leader) for own in found)
        found.append(_next_level(shape, positions, pulls, leads, room))
        if not len(found[-1].leader):
            break
        bends, leads = _joined(found), leads | np.isin(range(len(shape)), found[-1].leader)
        positions = bends.positions(unbent)
        pulls = bends.gradients(positions, gradients)
        shape = rewhitened(shape, positions, pulls)
    return bends, shape


def _joined(groups: list[_Leaders]) -> Bends:
    leader, knots, corner, stretch, slopes = map(np.concatenate, zip(*groups, strict=True))
    bends, used = Bends.none(slopes.shape[-1]), len(leader)
    bends.leader[:used], bends.knots[:used], bends.corner[:used] = leader, knots, corner
    bends.stretch[:used] = stretch.astype(np.float32)
    slopes[np.arange(used), :, leader] = stretch
    bends.slopes[:, : used * SPANS] = slopes.reshape(used * SPANS, slopes.shape[-1]).T
    return bends


def _next_level(
    shape: Square, unbent: Rows, gradients: Rows, leads: Bool[np.ndarray, " free"], most: int
) -> _Leaders:
    """The next level of leaders, among those that the earlier ones' bends have left to follow."""
    moves, precision = moved_by(shape), precision_of(shape)
    root = local_root(precision[np.ix_(moves, moves)])
    misfit = np.linalg.solve(root, unbent[:, moves].T).T - gradients[:, moves] @ root
    leader = np.flatnonzero(~leads)[_most_bent(unbent[:, ~leads], misfit, most)]
    scale = np.linalg.norm(shape[leader], axis=1)
    centre, stretch = _normalising(unbent[:, leader], scale)
    knots, corner = centre[:, None] + np.outer(scale, _KNOTS), scale * _CORNER
    slopes = np.zeros((len(leader), SPANS, len(moves)))
    leaders = _Leaders(leader, knots, corner, stretch, slopes)
    along = spans(knots, corner, _joined([leaders]).positions(unbent)[:, leader])[0]
    follows = ~leads & ~np.isin(range(len(moves)), leader)
    # Followers keep to their straight lines in each leader, however that is stretched.
    lines = np.zeros_like(shape)
    lines[np.ix_(~follows, follows)] = -np.linalg.solve(
        precision[np.ix_(follows, follows)], precision[np.ix_(follows, ~follows)]
    ).T
    off_lines = _following(along, follows, precision, unbent - unbent @ lines, gradients)
    return leaders._replace(slopes=stretch[..., None] * lines[leader, None] + off_lines)


def _most_bent(values: Rows, misfit: Rows, most: int) -> list[int]:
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
        own = slice((SPANS - 1) * chosen[-1], (SPANS - 1) * (chosen[-1] + 1))
        effects -= corners @ corners[own].T @ effects[own]
    return chosen


def _normalising(
    values: Float[np.ndarray, "draw leader"], scale: Float[np.ndarray, " leader"]
) -> tuple[Float[np.ndarray, " leader"], Float[np.ndarray, "leader span"]]:
    """The centres and stretches that take normals of this scale to the values' quantiles."""
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    design = np.column_stack([np.ones(len(values)), spans(_KNOTS, _CORNER, scores)[0]])
    alike = np.diff(np.eye(SPANS + 1)[1:], axis=0)  # neighbouring spans are drawn together
    normal = design.T @ design + 3 * alike.T @ alike
    centre, *slopes = np.linalg.solve(normal, design.T @ np.sort(values, axis=0))
    return centre, np.clip(np.array(slopes) / scale, *_STRETCH).T - 1


def _following(
    along: Float[np.ndarray, "draw leader span"],
    follows: Bool[np.ndarray, " free"],
    precision: Square,
    unbent: Rows,
    gradients: Rows,
) -> Float[np.ndarray, "leader span free"]:
    """The slopes of the followers' mean along each span. What noise could explain is dropped."""
    (draws, leaders, _), slopes = along.shape, np.zeros((*along.shape[1:], len(follows)))
    if not (leaders and follows.any()):
        return slopes
    root = local_root(precision[np.ix_(follows, follows)])
    means = np.linalg.solve(root, unbent[:, follows].T).T - gradients[:, follows] @ root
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
    by_term = (np.linalg.solve(lower.T, effects) @ root.T).reshape(SPANS, leaders, -1)
    slopes[..., follows] = np.einsum("st,tlf->lsf", _LINE_AND_CORNERS, by_term)
    return slopes
