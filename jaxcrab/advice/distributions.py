"""Catch advice from the posterior: distributions, the P* ABC and the risk of being overfished."""

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from jaxcrab.advice.point import group_fleets
from jaxcrab.compute.runner import Runner
from jaxcrab.inference.estimate import Estimate
from jaxcrab.inference.posterior import sample_posterior
from jaxcrab.options import SampleOptions
from jaxcrab.results import Stage


def pstar_abc(ofl: Float[np.ndarray, "*draw"], pstar: float) -> float:
    """The catch that exceeds the true OFL with probability ``pstar``."""
    return float(np.quantile(ofl, pstar))


def describe(draws: Float[np.ndarray, "chain draw *element"]) -> dict[str, np.ndarray]:
    pooled = np.concatenate(draws)
    q025, median, q975 = np.quantile(pooled, [0.025, 0.5, 0.975], axis=0)
    mean, sd = pooled.mean(axis=0), pooled.std(axis=0, ddof=1)
    return {"mean": mean, "sd": sd, "q025": q025, "median": median, "q975": q975}


def sample_stage(estimate: Estimate, options: SampleOptions, runner: Runner) -> Stage:
    posterior = sample_posterior(estimate, options, runner)
    draws, diagnostics = posterior.draws, posterior.diagnostics
    description = estimate.model.description
    points = {
        str(name): describe(draws[name].to_numpy()) for name in draws if draws[name].ndim == 2
    }
    converged = not posterior.failures
    summary = {
        **group_fleets(points),
        "weight_unit": description.weight_unit,
        "pstar": options.pstar,
        "abc_pstar": pstar_abc(draws["ofl"].to_numpy(), options.pstar),
        "probability_below_msst": float((draws["current_mmb"] < draws["msst"]).mean()),
        "converged": converged,
        "draws": posterior.count,
        "divergences": posterior.divergences,
        "max_rhat": diagnostics["rhat"].max(skipna=False),
        "min_ess_bulk": diagnostics["ess_bulk"].min(skipna=False),
    }
    series = [
        pd.DataFrame({"series": name, "year": years, **describe(draws[name].to_numpy())})
        for name, years in estimate.model.years().items()
    ]
    tables = {
        "posterior_parameters": pd.DataFrame(
            {"name": diagnostics.index, **describe(draws["parameters"].to_numpy())}
        ).join(diagnostics, on="name"),
        "posterior_reference_points": pd.DataFrame(
            [{"quantity": name, **statistics} for name, statistics in points.items()]
        ),
        "posterior_trajectory": pd.concat(series, ignore_index=True),
    }
    labelled = draws.assign_attrs(
        model=description.name,
        weight_unit=description.weight_unit,
        inference_library="numpyro",
        fit_converged=int(estimate.converged),
        sampler_converged=int(converged),
    )
    return Stage(
        summary,
        {name: table.assign(sampler_converged=converged) for name, table in tables.items()},
        converged,
        posterior.failures,
        xr.DataTree.from_dict({"posterior": labelled, "sample_stats": posterior.statistics}),
    )
