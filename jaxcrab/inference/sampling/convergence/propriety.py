"""Whether the posterior has a finite total, without which no draws can represent it."""

import json
from collections.abc import Iterable

import numpy as np
from jaxtyping import Bool, Float

from jaxcrab.core.parameters import Parameters
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT, Rows, parameter_scale
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.names import series_of

_STRIDE, _STRIDES = 10.0, 9  # each trial is this many times as far out as the last
_CORRECTIONS = 3  # Newton steps of the other parameters, at each distance
# After this rise in the objective, all the numbers that a computer holds add no mass.
_NEGLIGIBLE = np.log(np.finfo(float).max)
# The objective rises by log(_STRIDE) where the density falls as 1 / distance, which has no total.
_LEAST_RISE = 1.01 * np.log(_STRIDE)
# So many of a series without a limit get one prior, this many times as wide as its estimates.
_SEVERAL, _WIDER = 3, 1.5


def has_shaped_prior(parameters: Parameters) -> Bool[np.ndarray, " parameter"]:
    """The estimated parameters with a prior that is not uniform."""
    shaped = [
        position
        for group in parameters.priors
        if group.form != "uniform"
        for position in group.positions
    ]
    return np.isin(range(len(parameters.names)), shaped) & parameters.estimated


def mending_priors(estimate: Estimate, groups: Iterable[list[str]]) -> str:
    """Advice to set one prior in each group of parameters that nothing limits.

    Each is normal about the estimate, which it therefore leaves where it is. It is as wide as a
    large step in the parameter, or five times the fit's own spread where that is more.

    Where several of a series need one, the others would only take their place on the plateau. So
    that series gets one prior for all, about its estimates' mean.
    """
    parameters, values = estimate.model.parameters, estimate.values
    scale, width = parameter_scale(parameters, values), parameters.upper - parameters.lower
    errors, series = (
        estimate.standard_errors["parameters"],
        np.array([*map(series_of, parameters.names)]),
    )
    chosen: list[int] = []
    for names in groups:
        places = [parameters.names.index(name) for name in names]
        chosen.append(next((place for place in places if place not in chosen), places[0]))
    lines, moved = {}, ""
    for position in chosen:
        name, mean, spread = parameters.names[position], values[position], 5 * errors[position]
        members = (series == series[position]) & parameters.estimated
        if members[chosen].sum() >= _SEVERAL and not has_shaped_prior(parameters)[members].any():
            name, mean, spread = (
                series[position],
                values[members].mean(),
                _WIDER * values[members].std(),
            )
            moved = " (one for a whole series also moves the fit, so compare the two)"
        sd = np.fmax(scale[position], np.minimum(spread, width[position] / 4))
        lines[name] = (
            f'{json.dumps(name)} = {{ form = "normal", mean = {mean:.4g}, sd = {sd:.2g} }}'
        )
    return (
        f"The least change that mends it is a wide prior about the estimate{moved}, under [priors] "
        f"in a file given to --priors: {'; '.join(lines.values())}"
    )


def flat_without_end(estimate: Estimate) -> list[list[str]]:
    """Directions without curvature at the estimate, in which no bound is ever met."""
    parameters = estimate.model.parameters
    width = dict(zip(parameters.names, parameters.upper - parameters.lower, strict=True))
    return [
        direction
        for direction in estimate.curvature.flat
        if all(np.isinf(width[name]) for name in direction)
    ]


def endless_tails(estimate: Estimate) -> list[str]:
    """The ways out from the estimate along which the density falls too slowly to have a total.

    Chains can miss such a tail altogether, if a peak at the estimate holds them. Each parameter
    without a prior is taken far out on any side that has no bound, once alone and once with the
    others following as their correlations suggest.
    """
    parameters, free = estimate.model.parameters, estimate.free
    lower, upper = parameters.lower[free], parameters.upper[free]
    is_open = (
        np.isinf([lower, upper]) & ~(has_shaped_prior(parameters) | parameters.is_random)[free]
    )
    if not is_open.any():
        return []
    covariance = np.linalg.inv(estimate.guide)
    fitted = VALUE_AND_GRADIENT.over(estimate.model, estimate.values[None])[0][0]
    sides, leaders = np.tile(np.nonzero(is_open), 2)
    signs, spreads = 2 * sides - 1, np.sqrt(np.diag(covariance))[leaders]
    following = covariance[leaders] / spreads[:, None] ** 2
    is_alone = np.arange(len(leaders)) < len(leaders) // 2
    moves = np.where(is_alone[:, None], np.eye(len(free))[leaders], following)
    moves *= (signs * np.maximum(spreads, 1))[:, None]

    def rise_and_gradient(moves: Rows) -> tuple[Float[np.ndarray, " row"], Rows]:
        points = np.tile(estimate.values, (len(moves), 1))
        points[:, free] = np.clip(points[:, free] + moves, lower, upper)
        objective, gradient = VALUE_AND_GRADIENT.over(estimate.model, points)
        return objective - fitted, np.nan_to_num(gradient[:, free])

    rays, is_level = np.arange(len(leaders)), np.zeros(len(leaders), dtype=bool)
    last_rise = np.full(len(leaders), -np.inf)
    for _ in range(_STRIDES):
        with np.errstate(all="ignore"):
            rise, gradient = rise_and_gradient(moves[rays])
            for _ in range(_CORRECTIONS):
                step = gradient @ covariance
                step -= following[rays] * step[np.arange(len(rays)), leaders[rays], None]
                lowered, gradient = rise_and_gradient(moves[rays] - step)
                if not (better := lowered < rise).any():
                    break
                moves[rays[better]] -= step[better]
                rise, gradient = np.where(better, lowered, rise), gradient * better[:, None]
            # Where the objective overflows, the last distance at which it could be had decides.
            known = ~np.isnan(rise)
            falls_slowly = ~(rise - last_rise[rays] >= _LEAST_RISE) & (rise < _NEGLIGIBLE)
        is_level[rays[known]], last_rise[rays] = falls_slowly[known], rise
        rays = rays[rise < _NEGLIGIBLE]
        if not len(rays):
            break
        moves *= _STRIDE
    ways = zip(free[leaders[is_level]], sides[is_level], strict=True)
    return [
        f"{parameters.names[position]} {'rises' if side else 'falls'}"
        for position, side in sorted(set(ways))
    ]
