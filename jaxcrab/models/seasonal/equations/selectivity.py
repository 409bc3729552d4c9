"""Selectivity and retention."""

import math
from functools import reduce
from operator import mul
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.nn import log_sigmoid
from jaxtyping import Array, Float, Int

from jaxcrab.core.arrays import Leaf, take
from jaxcrab.core.curves import anchored_inflection
from jaxcrab.core.likelihoods import normal
from jaxcrab.core.parameters import Values
from jaxcrab.models.seasonal.equations.schedules import Schedule

_JOIN_SLOPE = 5.0  # per mm, of the logistic that joins a normal limb to its plateau


def _normal_limb(beyond_peak: Float[Array, " size"], sd: Float[Array, ""]) -> Float[Array, " size"]:
    """A normal curve where ``beyond_peak`` is positive, and 1 on the other side."""
    join = _JOIN_SLOPE * beyond_peak
    return jnp.logaddexp(log_sigmoid(join) - 0.5 * (beyond_peak / sd) ** 2, log_sigmoid(-join))


def log_curve(
    form: str, logs: Float[Array, " parameter"], size: Float[Leaf, " size"]
) -> Float[Array, " size"]:
    """The log of a parametric curve, from the logs of its parameters. ``logistic`` is A.15."""
    if form.endswith("plateau_normal"):
        (left_sd, peak, right_sd), (plateau, largest) = jnp.exp(logs[:3]), logs[3:]
        share = plateau if form == "plateau_normal" else jnp.exp(plateau)
        plateau_end = peak + share * (largest - peak)
        return _normal_limb(peak - size, left_sd) + _normal_limb(size - plateau_end, right_sd)
    natural = jnp.exp(logs)
    if form == "logistic":
        mean, sd = natural
        return log_sigmoid((size - mean) / sd)
    if form == "logistic_95":
        size_50, size_95 = natural
        return log_sigmoid(math.log(19) * (size - size_50) / (size_95 - size_50))
    if form == "anchored_logistic":
        return log_sigmoid(natural * (size - anchored_inflection(size, natural)))
    if form in ("falling_logistic", "falling_logistic_sd"):
        mean, first_classes = natural[0], logs[2:]
        slope = natural[1] if form == "falling_logistic" else 1 / natural[1]
        return jnp.append(first_classes, log_sigmoid(slope * (mean - size[len(first_classes) :])))
    if form == "stacked_logistic":
        share, mean_1, sd_1, mean_2, sd_2 = natural
        first, second = (
            jax.nn.sigmoid((size - mean_1) / sd_1),
            jax.nn.sigmoid((size - mean_2) / sd_2),
        )
        return jnp.log(share * first + (1 - share) * second)
    if form == "ascending_normal":
        sd, peak = natural
        return _normal_limb(peak - size, sd)
    left_sd, peak, right_sd = natural
    return _normal_limb(peak - size, left_sd) + _normal_limb(size - peak, right_sd)


class EstimatedCurves(eqx.Module):
    """Curves of one form: parametric, or linear in their log values (by class, or a spline)."""

    form: str = eqx.field(static=True)
    has_maximum: bool = eqx.field(static=True)
    is_high_graded: bool = eqx.field(static=True)
    one_at: int | None = eqx.field(static=True)
    schedules: tuple[Schedule, ...]
    basis: Float[Leaf, "value size"] | None
    period_is_fitted: Float[Leaf, " period"]

    def __call__(
        self, values: Values, size: Float[Leaf, " size"]
    ) -> tuple[Float[Array, "period size"], Float[Array, ""]]:
        """Each curve in each of its periods, and the penalty on differences before any scaling."""
        parameters = jnp.concatenate([schedule.by_period(values) for schedule in self.schedules])
        if self.is_high_graded:
            parameters, high_grading = parameters[:, :-1], parameters[:, -1:]
        logs = parameters[:, :-1] if self.has_maximum else parameters
        if self.basis is None:
            curve, roughness = (
                jax.vmap(lambda row: log_curve(self.form, row, size))(logs),
                jnp.zeros(()),
            )
        else:
            curve = jnp.sum(logs[:, :, None] * self.basis, axis=1)
            roughness = jnp.sum(normal(jnp.diff(curve), 1.0) * self.period_is_fitted[:, None])
        if self.has_maximum:
            curve += parameters[:, -1:]
        if self.one_at is not None:
            curve -= curve[:, self.one_at, None]
        if self.is_high_graded:
            curve += jnp.log1p(-high_grading)
        return jnp.exp(curve), roughness


class GearCurves(NamedTuple):
    """The few distinct pairs of curves, and which one each fleet has in each year."""

    selectivity: Float[Array, "pattern size"]
    retention: Float[Array, "pattern size"]
    pattern: Int[Leaf, "year fleet sex"]
    roughness: Float[Array, ""]

    def by_year(self, fleets: Int[Leaf, " fleet"] | slice = slice(None)) -> tuple[Array, Array]:
        """Selectivity and retention by year, fleet, sex and size."""
        pattern = self.pattern[:, fleets]
        return take(self.selectivity, pattern), take(self.retention, pattern)


class CurveSet(eqx.Module):
    """Rows are those of ``fixed``, then of ``estimated``. A nested fleet multiplies several."""

    fixed: Float[Leaf, "row size"]
    estimated: tuple[EstimatedCurves, ...]
    selectivity_rows: Int[Leaf, "pattern factor"]
    retention_row: Int[Leaf, " pattern"]
    pattern: Int[Leaf, "year fleet sex"]

    def __call__(self, values: Values, size: Float[Leaf, " size"]) -> GearCurves:
        estimated = [curves(values, size) for curves in self.estimated]
        rows = jnp.concatenate([self.fixed, *(curves for curves, _ in estimated)])
        return GearCurves(
            reduce(mul, (take(rows, factor) for factor in self.selectivity_rows.T)),
            take(rows, self.retention_row),
            self.pattern,
            sum((roughness for _, roughness in estimated), jnp.zeros(())),
        )
