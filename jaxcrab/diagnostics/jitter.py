"""Refitting from scattered starting values, to see whether the estimate is the best optimum."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import expit

from jaxcrab.core.parameters import Parameters
from jaxcrab.inference.derived import derive
from jaxcrab.inference.estimate import Estimate
from jaxcrab.inference.optimise import minimise, tabulate_optima
from jaxcrab.options import JitterOptions
from jaxcrab.results import Stage

SAME_OPTIMUM = 0.001  # objectives closer than this belong to one optimum


def jittered_starts(
    parameters: Parameters,
    estimate: Float[np.ndarray, " parameter"],
    options: JitterOptions,
) -> Float[np.ndarray, "run parameter"]:
    """Starting values by the Stock Synthesis rule. More runs leave the earlier ones unchanged.

    Both rules work on half the logit of a parameter's place between its bounds. ``midrange``
    multiplies that by the noise, as equations 6 and 7 of the 2020 Bristol Bay report print it,
    so starts gather at the middle of the range. ``estimate`` adds the noise, as Stock Synthesis's
    own code did, so starts surround the estimate. A parameter without two bounds has the noise
    added to its estimate.
    """
    noise = np.random.default_rng(options.seed).normal(
        0, options.factor, (options.runs, len(estimate))
    )
    lower, upper = np.asarray(parameters.lower), np.asarray(parameters.upper)
    jittered = np.where(parameters.estimated, np.clip(estimate + noise, lower, upper), estimate)
    bounded = np.asarray(parameters.estimated) & np.isfinite(upper - lower)
    lower, width, noise = lower[bounded], (upper - lower)[bounded], noise[:, bounded]
    half_logit = 0.5 * np.log((width + 2e-7) / (estimate[bounded] - lower + 1e-7) - 1)
    moved = noise * half_logit if options.rule == "midrange" else noise - half_logit
    jittered[:, bounded] = lower + width * expit(2 * moved)
    return jittered


def jitter_stage(
    estimate: Estimate, options: JitterOptions, advance: Callable[[int], None]
) -> Stage:
    model, fitted = estimate.model, estimate.optimum.objective
    starts = jittered_starts(model.parameters, estimate.values, options)
    optima = minimise([model] * options.runs, list(starts), advance=advance)
    ends = np.array([optimum.values for optimum in optima])
    points, _ = derive(model, ends)
    runs = tabulate_optima(optima)
    best = min([fitted, *runs.loc[runs["converged"], "objective"]])
    runs.insert(0, "run", np.arange(1, options.runs + 1))
    runs["at_best"] = runs["converged"] & (runs["objective"] < best + SAME_OPTIMUM)
    runs = runs.assign(**{name: points[name] for name in ("current_mmb", "bmsy", "ofl")})
    parameters = pd.DataFrame(
        {
            "run": np.repeat(runs["run"].to_numpy(), len(estimate.values)),
            "name": model.parameters.names * options.runs,
            "start": starts.ravel(),
            "estimate": ends.ravel(),
            "converged": np.repeat(runs["converged"].to_numpy(), len(estimate.values)),
        }
    )
    summary = {
        "runs": options.runs,
        "converged": runs["converged"].sum(),
        "at_best": runs["at_best"].sum(),
        "best_objective": best,
        "fit_objective": fitted,
    }
    failures = []
    if not runs["converged"].any():
        failures.append("No jittered run converged, so the fit is unconfirmed. Lower --factor.")
    if best <= fitted - SAME_OPTIMUM:
        better = runs[runs["at_best"]].iloc[0]
        failures.append(
            f"The fit did not converge to the best optimum: jitter run {better['run']} reached "
            f"{best:.3f} against {fitted:.3f}, with an OFL of {better['ofl']:.4g}. Its estimates "
            "are in the table jitter_parameters: start from them, or bound them out if they are "
            "implausible."
        )
    tables = {"jitter": runs, "jitter_parameters": parameters}
    return Stage(summary, tables, not failures, tuple(failures))
