"""Laplace's approximation, and its gradient (Skaug and Fournier 2006).

With the deviations u at the mode of the joint objective f, and H the Hessian of f in u,

    marginal objective = f + correction,  correction = log det(H / 2 pi) / 2.

That holds every other parameter, each year's F among them, so a catch counts as an exact index of
abundance, though it only fixes that year's F: the problem of Neyman and Scott (1948). It matters
little for recruitment, but puts an sd of M at a third of its true value. So where a series
``profiles_nuisance``, the other yearly parameters join the inner problem, and its H is taken with
them following to their best values.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcrab.compute.lapack import inverse_root
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT
from jaxcrab.names import series_of

Vector = Float[np.ndarray, " parameter"]
Inner = Int[np.ndarray, " inner"]
Square = Float[np.ndarray, "inner inner"]

# Steps for second derivatives, on the deviations' scale, and for third, in their standard errors.
# Shorter ones would leave rounding errors above the fit's tolerance.
_SECOND, _THIRD = 3e-4, 0.03
_SETTLED, _NEARLY = 1e-17, 1e-11  # of the inner problem's squared distance to its mode
_MOST_STEPS = 60
# Precisions of a nuisance parameter: the least with which it is in the inner problem; what is
# added to keep that regular; and what is added in H, so that none follows further than about 1.
_INFORMED, _RIDGE, LEASH = 1e-2, 1e-3, 1.0


class InnerProblemError(ArithmeticError):
    """The deviations have no single best set of values. The message names the series."""


class Correction(NamedTuple):
    """What integrating adds to the joint objective.

    Attributes:
        inner: The positions of any nuisance parameters, then of the deviations, and last of those
            that profile the first.
        slope: With these following their mode, and so 0 in these themselves.
        following: The mode's slope in each parameter.
        root: A triangular root of their covariance, given all other parameters.
        leashed_root: The same under the leash.
    """

    inner: Inner
    value: float
    slope: Vector
    following: Float[np.ndarray, "inner parameter"]
    root: Square
    leashed_root: Square

    def moved(self, values: Vector, step: Vector) -> Vector:
        """A step in the outer parameters, which the inner ones follow."""
        moved = values + step
        moved[self.inner] += self.following @ step
        return moved

    def reduced(self, gradient: Float[np.ndarray, "*row parameter"]) -> np.ndarray:
        """A gradient along such steps."""
        reduced = gradient + gradient[..., self.inner] @ self.following
        reduced[..., self.inner] = 0
        return reduced


class Integral(NamedTuple):
    values: Vector  # with the inner parameters at their mode
    objective: float
    gradient: Vector
    correction: Correction
    mode: Vector  # the same as ``values``, unless the model is drawn to a target


def integrand_of(model: Any) -> Any:
    """A profile's penalty toward its target is no part of the likelihood that is integrated."""
    return getattr(model, "integrand", model)


@np.errstate(all="ignore")  # a step that overflows is shortened
def integrate(model: Any, values: Vector, near: Integral | None = None, held: int = -1) -> Integral:
    """The marginal objective, with the inner problem started from ``values``.

    Raises:
        InnerProblemError: If the mode is not found, or is no minimum.
    """
    plain = integrand_of(model)
    if near:
        inner, start = near.correction.inner, values + (near.mode - near.values)
    else:
        inner, start = _inner(plain, values, held), values
    mode, joint, gradient = _mode(plain, start, inner, near.correction.root if near else None)
    correction = correction_at(plain, mode, inner)
    values, joint, gradient = (
        (mode, joint, gradient) if plain is model else _mode(model, values, inner, None)
    )
    gradient = correction.reduced(gradient) + correction.slope
    return Integral(values, joint + correction.value, gradient, correction, mode)


def _profiles(model: Any) -> Bool[np.ndarray, " parameter"]:
    profiles = np.zeros(len(model.parameters.names), dtype=bool)
    for series in model.parameters.random:
        profiles[series.positions] = series.profiles_nuisance
    return profiles & model.parameters.estimated


def _inner(model: Any, values: Vector, held: int) -> Inner:
    """A nuisance parameter on a bound, or without data, stays among the outer ones."""
    table, profiles = model.parameters, _profiles(model)
    is_inside = (table.lower < values) & (values < table.upper) & (np.arange(len(values)) != held)
    nuisance = np.flatnonzero(table.is_nuisance & is_inside & profiles.any())
    if len(nuisance):
        curvatures = np.diag(_second_derivatives(model, values, nuisance)[:, nuisance])
        nuisance = nuisance[curvatures > _INFORMED]
    return np.hstack([nuisance, *map(np.flatnonzero, (table.is_random & ~profiles, profiles))])


def correction_at(model: Any, values: Vector, inner: Inner) -> Correction:
    """Its slope is half the sum of f's third derivatives twice along each column of H's root."""
    rows, is_nuisance = (
        _second_derivatives(model, values, inner),
        model.parameters.is_nuisance[inner],
    )
    second, first = (rows[:, inner] + rows[:, inner].T) / 2, int(is_nuisance.sum())

    def root_of(matrix: Square) -> Square:
        try:
            return inverse_root(matrix)
        except np.linalg.LinAlgError:
            raise _failure(model, inner, np.linalg.eigh(second)[1][:, 0], "no minimum") from None

    ways = root = leashed = root_of(second + np.diag(_RIDGE * is_nuisance))
    if first:  # a column of a triangular root moves the parameters before it as they would follow
        leashed = root_of(second + np.diag(LEASH * is_nuisance))
        held = np.pad(root_of(second[first:, first:]), ((first, 0), (0, 0)))
        ways = np.where(_profiles(model)[inner[first:]], leashed[:, first:], held)

    def by_steps_of(length: float) -> Vector:
        centre, ahead, behind = _gradients_along(model, values, inner, length * ways.T)
        return (ahead + behind - 2 * centre).sum(axis=0) / (2 * length**2)

    partial = by_steps_of(_THIRD)
    if first:  # precise catches make a curved ridge, so Richardson's extrapolation is needed
        partial = (4 * by_steps_of(_THIRD / 2) - partial) / 3
    following = -root @ (root.T @ rows)
    following[:, inner] = 0
    value = -np.log(np.sqrt(2 * np.pi) * np.diag(ways[first:])).sum()
    correction = Correction(inner, float(value), partial, following, root, leashed)
    return correction._replace(slope=correction.reduced(partial))


def _gradients_along(
    model: Any, values: Vector, inner: Inner, moves: Float[np.ndarray, "move inner"]
) -> tuple[Vector, Float[np.ndarray, "move parameter"], Float[np.ndarray, "move parameter"]]:
    """At ``values``, and with each move added and taken away."""
    points = np.tile(values, (1 + 2 * len(moves), 1))
    points[1:, inner] += np.vstack([moves, -moves])
    gradients = np.where(model.parameters.estimated, VALUE_AND_GRADIENT.over(model, points)[1], 0)
    if not (is_finite := np.isfinite(gradients).all(axis=1)).all():
        away = (points[is_finite.argmin()] - values)[inner]
        raise _failure(model, inner, away, "no finite objective nearby")
    return gradients[0], gradients[1 : 1 + len(moves)], gradients[1 + len(moves) :]


def _second_derivatives(
    model: Any, values: Vector, inner: Inner
) -> Float[np.ndarray, "inner parameter"]:
    table = model.parameters
    reach = np.where(table.lower >= 0, abs(values), table.upper - table.lower)
    steps = _SECOND * np.minimum(reach, 1)
    for series in table.random:
        steps[series.positions] *= np.tanh(10 * np.exp(values[series.log_sd]))
    _, ahead, behind = _gradients_along(model, values, inner, np.diag(steps[inner]))
    return (ahead - behind) / (2 * steps[inner, None])


def _mode(
    model: Any, values: Vector, inner: Inner, root: Square | None
) -> tuple[Vector, float, Vector]:
    """Newton's method, which keeps a Hessian for as long as that is quicker than taking another."""

    def at(point: Vector) -> tuple[float, Vector]:
        (objective,), (gradient,) = VALUE_AND_GRADIENT.over(model, point[None])
        return float(objective), np.where(model.parameters.estimated, gradient, 0)

    (objective, gradient), share, is_fresh = at(values), 1.0, False
    if not np.isfinite([objective, *gradient]).all():
        raise _failure(model, inner, values[inner], "no finite objective")
    for _ in range(_MOST_STEPS):
        if root is None:
            eigenvalues, vectors = np.linalg.eigh(
                _second_derivatives(model, values, inner)[:, inner]
            )
            root, is_fresh = vectors / np.sqrt(abs(eigenvalues) + _RIDGE), True
        whitened = gradient[inner] @ root
        if (distance := whitened @ whitened) < _SETTLED:
            break
        trial, step = values.copy(), root @ whitened
        trial[inner] -= share * step / max(1, abs(step).max())
        found, slope = at(trial)
        left = np.sum((slope[inner] @ root) ** 2)
        is_unresolved = abs(found - objective) < 1e-10 * (1 + abs(objective))
        is_better = np.isfinite(left) and (left < distance if is_unresolved else found < objective)
        if is_better:
            values, objective, gradient, share, is_fresh = trial, found, slope, 1.0, False
        if not left < distance / 5 and distance < _NEARLY:
            break
        if not is_better and is_fresh:
            share /= 4
        elif not (is_better and left < distance / 5):
            root = None
    else:
        raise _failure(model, inner, gradient[inner], "a mode that Newton's method does not reach")
    return values, objective, gradient


def _failure(
    model: Any, inner: Inner, direction: Float[np.ndarray, " inner"], what: str
) -> InnerProblemError:
    shares = np.where(model.parameters.is_random[inner], np.nan_to_num(abs(direction)), -1)
    name = series_of(model.parameters.names[inner[shares.argmax()]])
    return InnerProblemError(f"the inner problem has {what} in {name}")
