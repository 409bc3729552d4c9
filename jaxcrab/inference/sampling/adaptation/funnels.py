"""Finding a funnel in the draws, to non-centre."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from jaxcrab.inference.derivatives import Rows
from jaxcrab.inference.sampling.convergence.divergences import suspected_necks
from jaxcrab.inference.sampling.covariance import moved_by
from jaxcrab.inference.sampling.modes import Mode, gather_in_a_mode
from jaxcrab.inference.sampling.transforms.coordinates import Coordinates
from jaxcrab.inference.sampling.transforms.noncentring import MOST_FUNNELS, NonCentring

_POWERS = np.array([1.0, 0.5])  # for the logarithm of a width or slope, and of a variance
_NECK = 0.3  # the share of the draws that a funnel is fitted to, for its mouth has another shape
_FEWEST_DRAWS = 100
_LEAST_GAIN = 0.1  # in the log likelihood of a draw, over a straight line with even scatter


def find_funnel(
    coordinates: Coordinates,
    modes: Sequence[Mode],
    values: Float[np.ndarray, "chain draw parameter"],
    diverging: Bool[np.ndarray, "chain draw"],
) -> NonCentring | None:
    """Chains can stay out of a neck with hardly a divergence, so one is enough to look for it."""
    draws, free = np.concatenate(values)[:, coordinates.free], coordinates.free
    can_widen = moved_by(coordinates.root)
    for rescaling in coordinates.rescalings:  # which has dealt with these
        can_widen &= ~rescaling.components.any(axis=0)
    if coordinates.shear is not None:
        can_widen &= ~coordinates.shear.follows[free]
    suspects = suspected_necks(draws, diverging.ravel())
    found = with_another(coordinates.noncentring, draws, suspects, can_widen)
    if not found:
        return None

    def is_seen_in(part: Bool[np.ndarray, " draw"]) -> bool:
        if part.sum() < _FEWEST_DRAWS:
            return False
        again = with_another(coordinates.noncentring, draws[part], suspects, can_widen)
        return bool(again and np.array_equal(found[:2], again[:2]))

    # Draws of a wide mode and a narrow one would pass for the mouth and neck of a funnel. A true
    # one may have optima all down its neck, and shows on one side of such a mode's edge too.
    narrow = gather_in_a_mode(modes, free, draws, diverging.ravel())
    return found if all(is_seen_in(part) or is_seen_in(~part) for part in narrow) else None


def with_another(
    known: NonCentring,
    draws: Rows,
    suspects: list[tuple[int, bool]],
    can_widen: Bool[np.ndarray, " free"],
) -> NonCentring | None:
    """The known funnels and the plainest funnel along one of the suspects, if the draws show any.

    ``suspects`` are places, each with whether the neck would be where that parameter is high.
    """
    used = np.flatnonzero(known.power)
    is_new = ~np.isin(range(len(can_widen)), [known.inner[used], known.outer[used]])
    best, found = _LEAST_GAIN, None
    for outer, is_high in suspects if len(used) < MOST_FUNNELS else ():
        if not is_new[outer]:
            continue
        level, side = np.median(draws[:, outer]), -1 if is_high else 1
        neck = draws[np.argsort(side * draws[:, outer])[: int(_NECK * len(draws))]]
        along = neck[:, outer] - level
        may_be_inner = can_widen & is_new & (np.arange(len(is_new)) != outer)
        with np.errstate(all="ignore"):
            even = _regress(neck, along)[1]
            for power in side * _POWERS:
                weights = np.exp(-power * along)
                apexes, scatter = _regress(neck * weights[:, None], weights)
                gains = np.log(even / scatter) - power * along.mean()
                gains = np.where(may_be_inner & np.isfinite(gains), gains, 0)
                if gains[inner := gains.argmax()] > best:
                    best, found = gains[inner], (inner, outer, apexes[inner], level, power)
    if found is None:
        return None
    columns = [np.array(column) for column in known]
    for column, entry in zip(columns, found, strict=True):
        column[len(used)] = entry
    return NonCentring(*columns)


def _regress(
    draws: Rows, on: Float[np.ndarray, " draw"]
) -> tuple[Float[np.ndarray, " free"], Float[np.ndarray, " free"]]:
    """Each column's slope, and the standard deviation about its line."""
    draws, on = draws - draws.mean(axis=0), on - on.mean()
    slopes = on @ draws / (on @ on)
    return slopes, (draws - np.outer(on, slopes)).std(axis=0)
