"""The objective, by component, along a parameter or a reference point with all else refitted."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxcrab.compute.runner import Runner
from jaxcrab.core.arrays import Leaf
from jaxcrab.core.parameters import Parameters, Values
from jaxcrab.errors import InputError, expected_name
from jaxcrab.inference.derived import derive_one, detail
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.fitting.fits import outcome_of, refit
from jaxcrab.inference.fitting.intervals import Z_95, lognormal_interval
from jaxcrab.inference.fitting.optimise import Run
from jaxcrab.models.interface import Model
from jaxcrab.options import ProfileOptions
from jaxcrab.results import Stage

REFERENCE_POINTS = ("ofl", "current_mmb", "bmsy")

_SPAN = 3.0  # standard errors to each side of the estimate
_GRIP = 20.0  # a target's penalty is this many times narrower than the standard error
_LOWER = 0.01  # an objective this far under the fit's shows that the fit is not the best


class Targeted(eqx.Module):
    """A model with a penalty that draws a reference point to a target.

    Wherever the point ends, no other parameters give that value with a lower objective. So the
    result is on the profile exactly, near the target.
    """

    quantity: str = eqx.field(static=True)
    model: Model
    log_target: Float[Leaf, ""]
    width: Float[Leaf, ""]

    @property
    def parameters(self) -> Parameters:
        return self.model.parameters

    @property
    def cpu_lanes(self) -> int:
        return self.model.cpu_lanes

    def objective(self, values: Values) -> Float[Array, ""]:
        miss = jnp.log(self.model.reference_points(values)[self.quantity]) - self.log_target
        return self.model.objective(values) + 0.5 * (miss / self.width) ** 2


def check_profile(model: Model, options: ProfileOptions) -> None:
    parameters, over = model.parameters, options.over
    if over not in REFERENCE_POINTS and over not in parameters.names:
        kinds = f"{', '.join(REFERENCE_POINTS)} or a name from a fit's parameters table"
        raise InputError(
            expected_name(over, kinds, [*REFERENCE_POINTS, *parameters.names]), field="over"
        )
    for field, end in (("lower", options.lower), ("upper", options.upper)):
        if end is None:
            continue
        if over in REFERENCE_POINTS:
            expected = "" if end > 0 else "a value above 0"
        else:
            least, most = (
                bound[parameters.names.index(over)]
                for bound in (parameters.lower, parameters.upper)
            )
            expected = (
                "" if least <= end <= most else f"a value within the bounds, {least:g} to {most:g}"
            )
        if expected:
            raise InputError(f"expected {expected}; found {end:g}", field=field)
    if options.lower is not None and options.upper is not None:
        _grid(options, options.lower, options.upper)


def _grid(options: ProfileOptions, lower: float, upper: float) -> Float[np.ndarray, " point"]:
    lower = lower if options.lower is None else options.lower
    upper = upper if options.upper is None else options.upper
    if not lower < upper:
        raise InputError(
            f"expected a value under the upper end, {upper:g}; found {lower:g}", field="lower"
        )
    return np.linspace(lower, upper, options.points)


def _over_parameter(estimate: Estimate, options: ProfileOptions) -> list[Run]:
    model, parameters = estimate.model, estimate.model.parameters
    position = parameters.names.index(options.over)
    value, reach = (
        estimate.values[position],
        _SPAN * estimate.standard_errors["parameters"][position],
    )
    reach = reach if np.isfinite(reach) else abs(value) / 2 or 0.5
    ends = np.clip(
        [value - reach, value + reach], parameters.lower[position], parameters.upper[position]
    )
    is_held = np.arange(len(estimate.values)) == position
    return [
        Run(model, np.where(is_held, point, estimate.values), near=True, held=position)
        for point in _grid(options, *ends)
    ]


def _over_reference_point(estimate: Estimate, options: ProfileOptions) -> list[Run]:
    value = derive_one(estimate.model, estimate.values)[0][options.over]
    if not value > 0:
        raise InputError(
            f"expected a quantity above 0 at the estimate; it is {value:g}", field="over"
        )
    cv = float(estimate.standard_errors[options.over] / value)
    cv = cv if cv > 0 else 0.2
    lower, upper = lognormal_interval(value, np.asarray(cv * value * _SPAN / Z_95))
    return [
        Run(
            Targeted(options.over, estimate.model, np.log(point), np.array(cv / _GRIP)),
            estimate.values,
            near=True,
        )
        for point in _grid(options, float(lower), float(upper))
    ]


def likelihood_interval(value: np.ndarray, rise: np.ndarray, centre: float) -> list[float]:
    """Where the profile first rises by 1.92 on each side, interpolating the root of its rise."""
    limits = []
    for side in (-1, 1):
        chosen = np.flatnonzero(side * (value - centre) > 0)
        chosen = chosen[np.argsort(side * value[chosen])]
        points = np.append(centre, value[chosen])
        roots = np.sqrt(2 * np.append(0, rise[chosen]).clip(0))
        beyond = int(np.argmax(roots >= Z_95))
        pair = slice(beyond - 1, beyond + 1)
        limits.append(float(np.interp(Z_95, roots[pair], points[pair])) if beyond else np.nan)
    return limits


def profile_stage(estimate: Estimate, options: ProfileOptions, runner: Runner) -> Stage:
    model, over, is_derived = estimate.model, options.over, options.over in REFERENCE_POINTS
    runs = (_over_reference_point if is_derived else _over_parameter)(estimate, options)
    with runner.showing("Profile", len(runs)) as shown:
        optima = [own.optimum for own in refit(estimate, runs, shown)]

    def value_at(values: np.ndarray) -> float:
        return float(derive_one(model, values)[0][over] if is_derived else values[runs[0].held])

    at_estimate, _ = detail(model, estimate.values)
    rows: list[dict[str, Any]] = []
    parts = []
    for number, (run, optimum) in enumerate(zip(runs, optima, strict=True), start=1):
        components, points = detail(model, optimum.values)[0], derive_one(model, optimum.values)[0]
        place = {"point": number, "value": value_at(optimum.values if is_derived else run.start)}
        objective = sum(components.values())
        rows.append(
            place
            | outcome_of(optimum)
            | {"objective": objective, "rise": objective - estimate.optimum.objective}
            | {name: float(points[name]) for name in (*REFERENCE_POINTS, "b_over_bmsy")}
        )
        parts += [
            place
            | {
                "component": name,
                "objective": own,
                "rise": own - at_estimate[name],
                "converged": optimum.converged,
            }
            for name, own in components.items()
        ]
    table, centre = pd.DataFrame(rows), value_at(estimate.values)
    sound = table[table["converged"]]
    is_estimated = is_derived or bool(model.parameters.estimated[runs[0].held])
    interval = likelihood_interval(sound["value"].to_numpy(), sound["rise"].to_numpy(), centre)
    summary = {
        "over": over,
        "estimate": centre,
        "estimated": is_estimated,
        "lower_95": interval[0] if is_estimated else None,
        "upper_95": interval[1] if is_estimated else None,
        "weight_unit": model.description.weight_unit,
        "points": rows,
    }
    failures = [
        f"Profile point {row['point']}, at {row['value']:.4g}, did not converge ({row['status']})."
        for row in rows
        if not row["converged"]
    ]
    if is_estimated and (sound["rise"] < -_LOWER).any():
        failures.append(
            "The fit did not converge to the best optimum: the profile is "
            f"{-sound['rise'].min():.3f} lower. Run jitter."
        )
    tables = {"profile": table, "profile_components": pd.DataFrame(parts)}
    return Stage(summary, tables, not failures, tuple(failures))
