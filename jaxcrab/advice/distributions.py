"""Catch advice from the posterior: distributions, the P* ABC and the risk of being overfished."""

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from jaxcrab.advice.point import group_fleets
from jaxcrab.advice.pstar import TrueOfl
from jaxcrab.compute.devices import meanwhile
from jaxcrab.compute.runner import Runner
from jaxcrab.diagnostics.predictive import check_predictions, compile_checks
from jaxcrab.inference.derived import derive_one
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.sampling.posterior import sample_posterior
from jaxcrab.options import SampleOptions
from jaxcrab.results import Stage


def describe(draws: Float[np.ndarray, "chain draw *element"]) -> dict[str, np.ndarray]:
    pooled = np.concatenate(draws)
    q025, median, q975 = np.quantile(pooled, [0.025, 0.5, 0.975], axis=0)
    mean, sd = pooled.mean(axis=0), pooled.std(axis=0, ddof=1)
    return {"mean": mean, "sd": sd, "q025": q025, "median": median, "q975": q975}


def sample_stage(estimate: Estimate, options: SampleOptions, runner: Runner) -> Stage:
    with meanwhile(compile_checks, estimate.model, estimate.values):
        posterior = sample_posterior(estimate, options, runner)
    model, draws, verdict = estimate.model, posterior.draws, posterior.verdict
    checks = check_predictions(model, posterior.values, options.seed, runner)
    points = {
        str(name): describe(draws[name].to_numpy()) for name in draws if draws[name].ndim == 2
    }
    estimated = derive_one(model, estimate.values)[0]
    true_ofl = TrueOfl(draws["ofl"].to_numpy().ravel(), options.extra_cv)
    abc_pstar, converged = true_ofl.catch(options.pstar), not verdict.failures
    summary = {
        **group_fleets(points),
        "weight_unit": model.description.weight_unit,
        "pstar": options.pstar,
        "extra_cv": options.extra_cv,
        "abc_pstar": abc_pstar,
        "buffer_from_pstar": 1 - abc_pstar / (estimated["ofl"] or np.nan),
        "buffer": 1 - estimated["abc"] / (estimated["ofl"] or np.nan),
        "pstar_from_buffer": true_ofl.pstar(float(estimated["abc"])),
        "probability_below_msst": float((draws["current_mmb"] < draws["msst"]).mean()),
        "probability_above_bmsy": float((draws["b_over_bmsy"] >= 1).mean()),
        "converged": converged,
        **verdict.summary,
        **checks.summary,
    }
    series = [
        pd.DataFrame({"series": name, "year": years, **describe(draws[name].to_numpy())})
        for name, years in model.years().items()
    ]
    tables = {
        "posterior_parameters": pd.DataFrame(
            {"name": verdict.table.index, **describe(draws["parameters"].to_numpy())}
        ).join(verdict.table, on="name"),
        "posterior_reference_points": pd.DataFrame(
            [{"quantity": name, **statistics} for name, statistics in points.items()]
        ),
        "posterior_trajectory": pd.concat(series, ignore_index=True),
        "pstar": true_ofl.table(float(estimated["ofl"])),
        **checks.tables,
    }
    labelled = draws.assign_attrs(
        model=model.description.name,
        weight_unit=model.description.weight_unit,
        inference_library="numpyro",
        fit_converged=int(estimate.converged),
        sampler_converged=int(converged),
    )
    groups = {"posterior": labelled, "sample_stats": posterior.statistics, **checks.groups}
    return Stage(
        summary,
        {name: table.assign(sampler_converged=converged) for name, table in tables.items()},
        converged,
        verdict.failures,
        xr.DataTree.from_dict(groups),
    )
