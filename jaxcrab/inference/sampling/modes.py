"""Whether the draws visit every optimum that holds posterior mass.

Chains that all start at one optimum agree with each other whether or not there is another, so
R-hat cannot tell. Each optimum's mass is therefore worked out from the objective around it, and
set beside the share of the draws that lie near it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT, Rows, hessian
from jaxcrab.inference.fitting.marginal.laplace import integrate
from jaxcrab.inference.fitting.marginal.precision import precision as marginal_precision
from jaxcrab.inference.fitting.ridges import RIDGE, are_apart
from jaxcrab.inference.sampling.discriminant import Discriminant
from jaxcrab.models.interface import Model

MOST_MISSED = 0.01  # the share of the mass that may lie at optima which the draws do not visit

LEAST_MASS = 0.001  # the share of an optimum that chains start from, and must be seen to visit
# A mass is only approximate, so jumps try lighter optima too where they have no others to go to.
_LEAST_TRIED, _MOST_TRIED = 1e-6, 2
_RAYS, _RADII = 8, 2 ** np.arange(-2, 6, 0.25)  # the second in units of a normal's typical radius
# A mass is only approximate, so an optimum is visited if it has this part of its due of the draws.
_DUE = 0.1
_TOO_HIGH = 100.0  # an objective this far above the best holds no mass, however wide its optimum
_NORMAL_RISE = 0.35, 0.7  # one standard deviation away, where a normal's is 0.5
_OFFSETS = np.append(0, 2 ** np.arange(-14, 12, 0.5))  # in standard deviations, for quadrature
_HEAVY = 2.0  # times Laplace's mass, beyond which the rays' is taken
_GATHERED = 3.0  # times as common
_TWIN = 3.0  # optima whose objectives differ by more are never one mode


class Basin(NamedTuple):
    """The posterior around one optimum."""

    log_mass: float  # up to a constant that all share
    root: Float[np.ndarray, "free free"]  # the covariance is ``root @ root.T``


def basin_at(model: Model, values: Float[np.ndarray, " parameter"]) -> Basin:
    """Laplace's approximation, with the true width of each parameter that is far from normal.

    Tails that are heavy in many directions at once hold more than that, and widen it.
    """
    parameters, free = model.parameters, np.flatnonzero(model.parameters.estimated)
    (objective,), (gradient,) = VALUE_AND_GRADIENT.over(model, values[None])
    if parameters.random:
        at = integrate(model, values)
        gradient, second = at.gradient, marginal_precision(model, at, free)
    else:
        second = hessian(model, values, free)
    # These give the normal the total of a uniform over the range, or of a slope into a bound.
    limits = 2 * np.pi * ((parameters.upper - parameters.lower)[free] ** -2 + gradient[free] ** 2)
    precision = np.nan_to_num(second + np.diag(limits), posinf=0, neginf=0)
    conditional_sd = np.maximum(abs(np.diag(precision)), 1e-8) ** -0.5
    eigenvalues, vectors = np.linalg.eigh(precision * np.outer(conditional_sd, conditional_sd))
    spreads = np.maximum(abs(eigenvalues), 1e-8) ** -0.5
    if parameters.random:  # the joint density has no peak here, to look around from
        root = conditional_sd[:, None] * vectors * spreads
        return Basin(float(np.linalg.slogdet(root)[1] - objective), root)
    widths = _widths(model, values, objective, conditional_sd)
    log_mass = np.log(widths).sum() + np.log(spreads).sum() - objective
    root = widths[:, None] * vectors * spreads
    log_excess, widening = _along_rays(model, values, objective, root)
    if log_excess > np.log(_HEAVY):
        return Basin(float(log_mass + log_excess), root * widening)
    return Basin(float(log_mass), root)


def _density(rise: Float[np.ndarray, "ray step *other"]) -> Float[np.ndarray, "ray step *other"]:
    """Its logarithm, out from an optimum as far as the first ridge."""
    highest = np.maximum.accumulate(rise, axis=1)
    beyond = np.maximum.accumulate((highest > RIDGE) & (rise < highest - 0.1), axis=1)
    return np.where(beyond, -np.inf, -rise.clip(0))


def _along_rays(
    model: Model,
    values: Float[np.ndarray, " parameter"],
    objective: float,
    root: Float[np.ndarray, "free free"],
) -> tuple[float, float]:
    """The log of the mass over a normal's, and the radius that holds it over a normal's.

    The mass is the mean over all directions of the integral along each, so a few random rays give
    it without bias.
    """
    table, size = model.parameters, len(root)
    directions = np.random.default_rng(0).standard_normal((_RAYS, size))
    directions *= np.sqrt(size) / np.linalg.norm(directions, axis=1, keepdims=True)
    points = np.tile(values, (_RAYS, len(_RADII), 1))
    points[..., table.estimated] += _RADII[:, None] * (directions @ root.T)[:, None]
    inside = ((table.lower <= points) & (points <= table.upper)).all(axis=2)
    rise = np.full(inside.shape, np.inf)
    if inside.any():
        found = VALUE_AND_GRADIENT.over(model, points[inside])[0]
        rise[inside] = np.where(np.isnan(found), np.inf, found - objective)
    shells = size * np.log(_RADII)  # the volume between one radius and the next
    by_radius = np.logaddexp.reduce(_density(rise), axis=0) - np.log(_RAYS) + shells
    if not np.isfinite(total := np.logaddexp.reduce(by_radius)):
        return -np.inf, 1.0
    normal = shells - size * _RADII**2 / 2
    radii = (
        np.exp(logs - np.logaddexp.reduce(logs)) @ np.log(_RADII) for logs in (by_radius, normal)
    )
    return float(total - np.logaddexp.reduce(normal)), float(np.exp(next(radii) - next(radii)))


def _widths(
    model: Model,
    values: Float[np.ndarray, " parameter"],
    objective: float,
    conditional_sd: Float[np.ndarray, " free"],
) -> Float[np.ndarray, " free"]:
    """For each parameter alone, the standard deviation of a normal of the same height and mass.

    The curvature misleads at a bound, on a plateau, at a kink and on a flat top.
    """
    parameters, free = model.parameters, np.flatnonzero(model.parameters.estimated)

    def rises(columns: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distances and the rises in the objective, by side, offset and parameter."""
        positions = free[columns]
        moves = np.multiply.outer(np.outer([-1, 1], offsets), conditional_sd[columns])
        ends = np.clip(
            values[positions] + moves, parameters.lower[positions], parameters.upper[positions]
        )
        points = np.tile(values, (ends.size, 1))
        points[np.arange(ends.size), np.resize(positions, ends.size)] = ends.ravel()
        distinct, places = np.unique(points, axis=0, return_inverse=True)
        found = VALUE_AND_GRADIENT.over(model, distinct)[0][places].reshape(ends.shape)
        return abs(ends - values[positions]), np.where(np.isnan(found), np.inf, found - objective)

    rise, widths = rises(np.arange(len(free)), np.ones(1))[1], conditional_sd.copy()
    is_normal = ((_NORMAL_RISE[0] < rise) & (rise < _NORMAL_RISE[1])).all(axis=(0, 1))
    for column in np.flatnonzero(~is_normal):
        distance, rise = rises(np.array([column]), _OFFSETS)
        density = np.exp(_density(rise))
        widths[column] = np.trapezoid(density, distance, axis=1).sum() / np.sqrt(2 * np.pi)
    return widths


class Mode(NamedTuple):
    values: Float[np.ndarray, " parameter"]
    objective: float
    mass_share: float
    root: Float[np.ndarray, "free free"]


def _without_twins(model: Model, optima: Rows, objectives: Float[np.ndarray, " row"]) -> list[int]:
    """The first row, then from the lowest each that a ridge parts from all before it.

    Ripples in one basin are optima too. Each one's normal approximation covers the whole basin,
    so their masses would count it many times over.
    """
    is_low = objectives < np.nanmin(objectives) + _TOO_HIGH
    heads = {0: 0}  # by row, the row that stands for it
    for candidate in (row for row in np.argsort(objectives).tolist() if row and is_low[row]):
        alike = [
            row
            for row, head in heads.items()
            if abs(objectives[head] - objectives[candidate]) < _TWIN
        ]
        heads[candidate] = candidate
        if alike:
            halfway = VALUE_AND_GRADIENT.over(model, (optima[alike] + optima[candidate]) / 2)[0]
            nearest = alike[np.nan_to_num(halfway, nan=np.inf).argmin()]
            if not are_apart(model, optima[nearest], optima[candidate]):
                heads[candidate] = heads[nearest]
    return list(dict.fromkeys(heads.values()))


def modes_among(model: Model, optima: Rows) -> dict[int, Mode]:
    """By row, the first optimum and each other that holds mass. Twins are one mode."""
    objectives = VALUE_AND_GRADIENT.over(model, optima)[0]
    log_masses, roots = np.full(len(optima), -np.inf), {}
    for row in _without_twins(model, optima, objectives):
        log_masses[row], root = basin_at(model, optima[row])
        if row == 0 or log_masses[row] > log_masses.max() + np.log(_LEAST_TRIED):
            roots[row] = root
    masses = np.exp(log_masses - np.logaddexp.reduce(log_masses))
    others = [
        other for other in np.argsort(-masses).tolist() if other and masses[other] >= _LEAST_TRIED
    ]
    kept = [other for other in others if masses[other] >= LEAST_MASS] or others[:_MOST_TRIED]
    return {
        kept_row: Mode(optima[kept_row], objectives[kept_row], masses[kept_row], roots[kept_row])
        for kept_row in sorted([0, *kept])
    }


def representatives(modes: Sequence[Mode], free: Int[np.ndarray, " free"], most: int) -> list[Mode]:
    """The first mode, then each time the one that brings the mass nearest to those chosen.

    The heaviest would often be near twins, which NUTS passes between without help.
    """
    places = np.linalg.solve(modes[0].root, np.array([mode.values[free] for mode in modes]).T).T
    apart = np.array([np.sum((places - place) ** 2, axis=1) for place in places])
    masses, chosen = np.array([mode.mass_share for mode in modes]), [0]
    while len(chosen) < min(most, len(modes)):
        left = np.minimum(apart, apart[chosen].min(axis=0)) @ masses
        left[chosen] = np.inf
        chosen.append(int(left.argmin()))
    return [modes[place] for place in chosen]


def visits(model: Model, modes: dict[int, Mode], draws: Rows) -> pd.DataFrame:
    """A row for each mode that has mass or draws, with its shares of them."""
    listed, free = list(modes.values()), np.flatnonzero(model.parameters.estimated)
    shares, masses = _near(listed, free, draws).mean(axis=1), [mode.mass_share for mode in listed]
    found = pd.DataFrame(
        {
            "objective": [mode.objective for mode in listed],
            "mass_share": masses,
            "draw_share": shares,
            "visited": shares >= _DUE * np.array(masses),
        },
        index=list(modes),
    )
    return found[(found.index == 0) | (np.maximum(shares, masses) >= LEAST_MASS)]


def gather_in_a_mode(
    modes: Sequence[Mode],
    free: Int[np.ndarray, " free"],
    draws: Rows,
    marked: Bool[np.ndarray, " draw"],
) -> list[Bool[np.ndarray, " draw"]]:
    """The draws of each minor mode that has many marked ones, far commoner there than outside."""
    return [
        in_mode
        for in_mode in (_near(modes, free, draws) if len(modes) > 1 else ())
        if marked[in_mode].sum() > marked.sum() / 4 and in_mode.mean() < 0.5
        if marked[in_mode].mean() > _GATHERED * marked[~in_mode].mean()
    ]


def _near(
    modes: Sequence[Mode], free: Int[np.ndarray, " free"], draws: Rows
) -> Bool[np.ndarray, "mode draw"]:
    centres = np.array([mode.values[free] for mode in modes])
    discriminant = Discriminant.between(centres, np.array([mode.root for mode in modes]))
    return np.equal.outer(range(len(modes)), discriminant.nearest(draws))
