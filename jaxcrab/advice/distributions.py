"""Catch advice from the posterior: distributions, the P* ABC and the risk of being overfished."""

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from jaxcrab.advice.point import group_fleets
from jaxcrab.advice.status import judge_status
from jaxcrab.compute.devices import meanwhile
from jaxcrab.compute.runner import Runner
from jaxcrab.diagnostics.predictive import check_predictions, compile_checks
from jaxcrab.inference.derived import derive_one
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.sampling.chains import compile_chains
from jaxcrab.inference.sampling.default_priors import default_prior_notes
from jaxcrab.inference.sampling.posterior import sample_posterior
from jaxcrab.inference.sampling.pstar import TrueOfl
from jaxcrab.models.interface import Model
from jaxcrab.options import PSTAR, SampleOptions
from jaxcrab.results import Stage
from jaxcrab.summaries.posterior import PosteriorMode, Sample


def describe(draws: Float[np.ndarray, "chain draw *element"]) -> dict[str, np.ndarray]:
    pooled = draws.reshape(-1, *draws.shape[2:])
    q025, median, q975 = np.quantile(pooled, [0.025, 0.5, 0.975], axis=0)
    mean, sd = pooled.mean(axis=0), pooled.std(axis=0, ddof=1)
    return {"mean": mean, "sd": sd, "q025": q025, "median": median, "q975": q975}


def _above_ofl(summary: Sample) -> list[str]:
    """The management plan allows no ABC above the OFL."""
    quantile, ofl = summary.abc_pstar_uncapped, summary.abc_pstar
    if quantile is None or ofl is None or quantile <= ofl:
        return []
    return [
        f"P* = {summary.pstar:g} would give an ABC of {quantile:.4g}, above the OFL of "
        f"{ofl:.4g} ({summary.weight_unit}), because the posterior lies above the estimate. An "
        "ABC may not exceed the OFL, so P* gives no buffer here. Use the ABC by the model's "
        "buffer, or a lower --pstar."
    ]


def _too_small_buffer(summary: Sample) -> list[str]:
    if (summary.pstar_from_buffer or 0) <= PSTAR or summary.buffer is None or summary.buffer < 0:
        return []
    return [
        f"The ABC by the buffer of {summary.buffer:.0%} exceeds the true OFL with a probability "
        f"of {summary.pstar_from_buffer:.2f}. The management plan allows at most {PSTAR:g}, so "
        "use the P* ABC, or a larger buffer."
    ]


def compile_sampling(model: Model, options: SampleOptions) -> None:
    """Have this stage's programs ready, which can be done before the fit."""
    if options.sampler != "plain":
        compile_chains(model, options)
    compile_checks(model, np.asarray(model.parameters.start))


def sample_stage(
    estimate: Estimate,
    options: SampleOptions,
    runner: Runner,
    optima: Float[np.ndarray, "optimum parameter"] | None = None,
) -> Stage[Sample]:
    """Chains start from, and jump between, the fit and those other ``optima`` that hold mass."""
    with meanwhile(compile_checks, estimate.model, estimate.values):
        posterior = sample_posterior(estimate, options, runner, optima)
    model, draws, verdict = estimate.model, posterior.draws, posterior.verdict
    checks = check_predictions(model, posterior.values, options.seed, runner)
    points = {
        str(name): describe(draws[name].to_numpy()) for name in draws if draws[name].ndim == 2
    }
    estimated = {name: float(at) for name, at in derive_one(model, estimate.values)[0].items()}
    true_ofl = TrueOfl(draws["ofl"].to_numpy().ravel(), options.extra_cv)
    quantile, converged = true_ofl.catch(options.pstar), not verdict.failures
    abc_pstar, status = float(np.minimum(quantile, estimated["ofl"])), judge_status(model, draws)
    summary = Sample(
        **group_fleets(points | {"status_mmb": points[status.quantity]}),
        weight_unit=model.description.weight_unit,
        pstar=options.pstar,
        extra_cv=options.extra_cv,
        abc_pstar=abc_pstar,
        abc_pstar_uncapped=quantile,
        buffer_from_pstar=1 - abc_pstar / (estimated["ofl"] or np.nan),
        buffer=1 - estimated["abc"] / (estimated["ofl"] or np.nan),
        pstar_from_buffer=true_ofl.pstar(estimated["abc"]),
        status_year=status.year,
        probability_below_msst=float(status.overfished.mean()),
        probability_projected_below_msst=float(status.projected_below_msst.mean()),
        probability_above_bmsy=float((draws["b_over_bmsy"] >= 1).mean()),
        converged=converged,
        sampler=options.sampler,
        optima=[PosteriorMode(run=row.pop("row"), **row) for row in posterior.modes],
        **verdict.mixing.as_json(),
        **checks.summary,
    )
    if sds := {
        series.name: describe(np.exp(posterior.values[..., series.log_sd]))
        for series in model.parameters.random
    }:
        summary = summary.changed(random_effects=sds)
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
        "pstar": true_ofl.table(estimated["ofl"]).assign(
            above_ofl=lambda rows: rows["abc"] > estimated["ofl"]
        ),
        **checks.tables,
    }
    if not model.description.gives_advice:
        lacking = [name for name, _ in summary if name.startswith(("probability_", "pstar_"))]
        summary = summary.changed(**dict.fromkeys(lacking))
        del tables["pstar"]
    labelled = draws.assign_attrs(
        model=model.description.name,
        weight_unit=model.description.weight_unit,
        weight_unit_in_doubt=int(model.description.weight_unit_in_doubt),
        inference_library="numpyro",
        fit_converged=int(estimate.converged),
        sampler_converged=int(converged),
    )
    groups = {"posterior": labelled, "sample_stats": posterior.statistics, **checks.groups}
    return Stage(
        summary,
        {name: table.assign(sampler_converged=converged) for name, table in tables.items()},
        converged,
        (*verdict.failures, *_above_ofl(summary), *_too_small_buffer(summary)),
        xr.DataTree.from_dict(groups),
        notes=default_prior_notes(model.parameters),
    )
