"""A model's fit, and the many refits of a sweep."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from math import nan
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxcrab.compute.batching import lanes_for, lanes_of_sweep
from jaxcrab.compute.packing import Packing
from jaxcrab.compute.runner import Runner
from jaxcrab.errors import InputError
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.derived import detail
from jaxcrab.inference.fitting.estimate import Estimate, off_saddles, settle
from jaxcrab.inference.fitting.optimise import Optimum, Run, minimise
from jaxcrab.inference.fitting.variation import sd_limits
from jaxcrab.models.interface import Model

_ERROR_OF = "error_of_"

# What is done where a run ends: nothing, leaving any saddle, or that and its standard errors.
Scrutiny = Literal["none", "saddle", "errors"]


class Refit(NamedTuple):
    """If they are asked for and it converged, it has an estimate's ``standard_errors``.

    With them, under the name of each random series, are the 95% limits of its sd.
    """

    optimum: Optimum
    standard_errors: dict[str, np.ndarray]


def first_run(model: Model, saved: np.ndarray | None = None) -> Run:
    start = np.asarray(model.parameters.start if saved is None else saved)
    return Run(model, start, saved is not None or model.description.starts_are_estimates)


def fit_model(model: Model, runner: Runner, saved: np.ndarray | None = None) -> Estimate:
    """Fit a model on this machine, from its starting values or from a ``saved`` fit's."""
    run, free = first_run(model, saved), np.flatnonzero(model.parameters.estimated)
    if not len(free):
        raise InputError("expected a parameter to estimate; every one is fixed. Use evaluate")
    task = partial(_fit_batch, free, None)
    (outcome,) = replace(runner, client=None).map_whole(task, [(run, "none")])
    optimum = _refit_of(run, outcome).optimum
    if not np.isfinite(optimum.objective) and not optimum.error:
        broken = [
            name for name, value in detail(model, run.start)[0].items() if not np.isfinite(value)
        ]
        raise InputError(
            f"expected starting values with a finite objective; not finite: {', '.join(broken)}"
        )
    return settle(run, optimum)


def refit(
    estimate: Estimate,
    runs: Sequence[Run],
    runner: Runner,
    scrutiny: Scrutiny = "saddle",
    guide: np.ndarray | None = None,
) -> list[Refit]:
    """Fit variations of an estimate's model. A run that fails has a status that says why.

    The runs start from the estimate's curvature, unless they have another ``guide``.
    """
    task = partial(_fit_batch, estimate.free, estimate.guide if guide is None else guide)
    lanes = lanes_of_sweep(estimate.model, len(runs), runner.device)
    outcomes = runner.map(task, [(run, scrutiny) for run in runs], lanes)
    return [_refit_of(*pair) for pair in zip(runs, outcomes, strict=True)]


def fit_each(runs: Sequence[Run], runner: Runner, like: Estimate | None = None) -> list[Optimum]:
    """Fit models of any structures. One with the parameters of ``like`` takes its curvature."""
    guided = (like.model.parameters.names, like.free, like.guide) if like else None
    lanes = lanes_for(runs[0].model, runner.device) if runs else 1
    outcomes = runner.map(partial(_fit_mixed, guided), runs, lanes)
    return [_refit_of(*pair).optimum for pair in zip(runs, outcomes, strict=True)]


def _fit_mixed(
    guided: tuple[tuple[str, ...], np.ndarray, np.ndarray] | None, batch: Sequence[Run]
) -> list[Arrays]:
    outcomes = []
    for _, same in groupby(batch, lambda run: (str(Packing.of(run.model)[0]), run.near)):
        runs = list(same)
        tables, guide = [run.model.parameters for run in runs], None
        free = np.flatnonzero(np.any([table.estimated for table in tables], axis=0))
        if guided and tables[0].names == guided[0] and np.isin(free, guided[1]).all():
            _, free, guide = guided
        outcomes += _fit_batch(free, guide, [(run, "none") for run in runs])
    return outcomes


def outcome_of(optimum: Optimum) -> dict[str, Any]:
    """How a run ended, as the columns of a sweep's table."""
    columns = ("converged", "status", "objective", "max_gradient", "steps")
    return {name: getattr(optimum, name) for name in columns}


def tabulate_outcomes(optima: Sequence[Optimum]) -> pd.DataFrame:
    return pd.DataFrame(map(outcome_of, optima))


def _fit_batch(
    free: np.ndarray, guide: np.ndarray | None, batch: Sequence[tuple[Run, Scrutiny]]
) -> list[Arrays]:
    outcomes = []
    optima = minimise([run for run, _ in batch], free, guide)
    for (run, scrutiny), optimum in zip(batch, optima, strict=True):
        errors = {}
        if scrutiny == "saddle":
            optimum = off_saddles(run, optimum)
        elif scrutiny == "errors" and optimum.converged:
            estimate = settle(run, optimum, is_one_of_many=True)
            optimum = estimate.optimum
            errors = dict(estimate.standard_errors) if optimum.converged else {}
            for series, limits in sd_limits(estimate).items():
                errors[series] = np.exp([limit.log_sd for limit in limits])
        outcomes.append(
            {
                "values": optimum.values,
                "ending": np.array([optimum.objective, optimum.max_gradient, optimum.steps]),
                "saddle": np.array(optimum.saddle, dtype=str),
                "error": np.array(optimum.error),
                **{_ERROR_OF + name: np.asarray(error) for name, error in errors.items()},
            }
        )
    return outcomes


def _refit_of(run: Run, outcome: Arrays | BaseException) -> Refit:
    if isinstance(outcome, BaseException):
        error = f"{type(outcome).__name__}: {outcome}".splitlines()[0]
        return Refit(Optimum(run.start * nan, nan, nan, 0, error), {})
    objective, max_gradient, steps = outcome["ending"].tolist()
    errors = {
        name.removeprefix(_ERROR_OF): error
        for name, error in outcome.items()
        if name.startswith(_ERROR_OF)
    }
    saddle, error = tuple(outcome["saddle"].tolist()), str(outcome["error"])
    optimum = Optimum(outcome["values"], objective, max_gradient, int(steps), error, saddle)
    return Refit(optimum, errors)
