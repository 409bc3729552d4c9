"""Catch advice at the maximum likelihood estimate, with standard errors and intervals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from jaxcrab.advice.gmacs_comparison import COMPARED
from jaxcrab.advice.point import by_year, evaluate_stage, group_fleets
from jaxcrab.inference.estimate import Estimate
from jaxcrab.inference.uncertainty import derived_standard_errors
from jaxcrab.results import Stage

_Z_95 = float(ndtri(0.975))


def fit_stage(estimate: Estimate) -> Stage:
    model, curvature = estimate.model, estimate.curvature
    point = evaluate_stage(model, estimate.values)
    point_errors, series_errors = derived_standard_errors(model, estimate.values, curvature)
    parameters = _parameter_table(estimate)
    estimated = parameters[np.asarray(model.parameters.estimated)].set_index("name")
    summary: dict[str, Any] = point.summary | {
        "converged": estimate.converged,
        "max_gradient": estimate.optimum.max_gradient,
        "parameters": estimated["estimate"].to_dict(),
        "standard_errors": {
            **group_fleets(point_errors),
            **by_year(model, series_errors),
            "parameters": estimated["standard_error"].to_dict(),
        },
        "on_bounds": parameters.loc[estimate.on_bound, "name"].tolist(),
        "flat_directions": curvature.flat,
    }
    for _, theirs in model.as_gmacs()[-1:]:
        errors, _ = derived_standard_errors(theirs, estimate.values, curvature)
        summary["standard_errors"]["as_gmacs"] = {name: errors[name] for name in COMPARED}
    points, trajectory = point.tables["reference_points"], point.tables["trajectory"]
    tables = point.tables | {
        "parameters": parameters,
        "reference_points": _with_errors(points, [point_errors[q] for q in points["quantity"]]),
        "trajectory": _with_errors(trajectory, [series_errors[name] for name in model.years()]),
    }
    warnings = [*estimate.failures, *point.warnings]
    if curvature.undetermined.size and estimate.converged:
        warnings.append(
            "The Hessian is singular, so some standard errors do not exist. Fix a parameter in "
            "each flat direction, or give it a prior."
        )
    return Stage(summary, tables, estimate.converged, tuple(warnings))


def _with_errors(table: pd.DataFrame, errors: list[np.ndarray]) -> pd.DataFrame:
    """Add standard errors and lognormal 95% intervals, which cannot cross zero."""
    estimate, error = table["estimate"].to_numpy(), np.hstack(errors)
    spread = np.exp(_Z_95 * np.divide(error, estimate, out=error * 0, where=estimate > 0))
    return table.assign(
        standard_error=error, lower_95=estimate / spread, upper_95=estimate * spread
    )


def _parameter_table(estimate: Estimate) -> pd.DataFrame:
    """Intervals are normal on the logit of a parameter's range, so they stay within its bounds."""
    parameters, values, curvature = estimate.model.parameters, estimate.values, estimate.curvature
    lower, upper = np.asarray(parameters.lower), np.asarray(parameters.upper)
    errors = np.full(len(values), np.nan)
    errors[curvature.positions] = curvature.standard_errors(np.eye(len(curvature.positions)))

    def limit(z: float) -> np.ndarray:
        width = upper - lower
        with np.errstate(all="ignore"):
            place = (values - lower) / width
            bounded = lower + width * expit(
                logit(place) + z * errors / (width * place * (1 - place))
            )
        return np.where(np.isfinite(width), bounded, np.clip(values + z * errors, lower, upper))

    flat = np.isin(parameters.names, [name for names in curvature.flat for name in names])
    status = {
        "fixed": ~np.asarray(parameters.estimated),
        "on lower bound": values <= lower,
        "on upper bound": values >= upper,
        "flat": flat,
    }
    return pd.DataFrame(
        {
            "name": parameters.names,
            "estimate": values,
            "standard_error": errors,
            "lower_95": limit(-_Z_95),
            "upper_95": limit(_Z_95),
            "start": parameters.start,
            "lower": lower,
            "upper": upper,
            "status": np.select(list(status.values()), list(status), "estimated"),
        }
    )
