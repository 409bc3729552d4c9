"""The posterior by either sampler, in ArviZ's layout."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxcrab.compute.runner import Runner
from jaxcrab.errors import InputError
from jaxcrab.inference.derivatives import Rows
from jaxcrab.inference.derived import derive
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.sampling.chains import Setup
from jaxcrab.inference.sampling.convergence.propriety import (
    endless_tails,
    flat_without_end,
    mending_priors,
)
from jaxcrab.inference.sampling.convergence.verdict import (
    Circumstances,
    Verdict,
    judge,
)
from jaxcrab.inference.sampling.default_priors import under_default_priors
from jaxcrab.inference.sampling.modes import modes_among, visits
from jaxcrab.inference.sampling.parts import ALL_PARTS, Parts
from jaxcrab.inference.sampling.plain import plain_draws
from jaxcrab.inference.sampling.schedule import run_schedule, with_advice
from jaxcrab.options import SampleOptions


class Posterior(NamedTuple):
    values: Float[np.ndarray, "chain draw parameter"]
    draws: xr.Dataset  # of parameters, reference points and series
    statistics: xr.Dataset
    verdict: Verdict
    modes: list[Any]  # each with its ``row`` among the optima, the fit's being 0


def sample_posterior(
    estimate: Estimate,
    options: SampleOptions,
    runner: Runner,
    optima: Rows | None = None,
    parts: Parts = ALL_PARTS,
) -> Posterior:
    """``optima`` has a row of the values of all parameters for each known optimum but the fit's."""
    estimate, optima = under_default_priors(estimate, optima, runner)
    if flat := flat_without_end(estimate):
        named = ", nor ".join(" together with ".join(names) for names in flat)
        raise InputError(
            f"the posterior is improper: nothing limits {named}. Expected a prior or bounds. "
            + mending_priors(estimate, flat)
        )
    model, axes = estimate.model, ("chain", "draw")
    known = np.array([estimate.values, *(() if optima is None else optima)])
    modes = modes_among(model, known) if len(known) > 1 else {}
    if options.sampler == "plain":
        record = with_advice(model, plain_draws(estimate, options, runner))
        circumstances = Circumstances([], endless_tails(estimate))
        verdict = judge(estimate, record, record["derived"][0]["ofl"], options, circumstances)
    else:
        setup = Setup.at(estimate, options, list(modes.values()), parts)
        record, verdict = run_schedule(setup, runner)
    values, (points, series) = record.pop("values"), record.pop("derived")
    indices = {axis: np.arange(length) for axis, length in zip(axes, values.shape, strict=False)}
    draws = xr.Dataset(
        {
            "parameters": ((*axes, "parameter"), values[..., estimate.free]),
            # NetCDF keeps the slash for groups, and a fleet's name may have one.
            **{name.replace("/", "_"): (axes, rows) for name, rows in points.items()},
        },
        coords=indices | {"parameter": np.array(model.parameters.names)[estimate.free]},
    )
    for name, years in model.years().items():
        # Series of different lengths cannot share an axis.
        axis = "year" if years == model.years()["mmb"] else f"{name}_year"
        draws = draws.assign_coords({axis: np.array(years)})
        draws[name] = (*axes, axis), series[name]
    statistics = xr.Dataset({name: (axes, rows) for name, rows in record.items()}, indices)
    visited = []
    if modes:
        found = visits(model, modes, draws["parameters"].to_numpy().reshape(-1, len(estimate.free)))
        found.insert(
            1, "ofl", derive(model, np.array([modes[row].values for row in found.index]))[0]["ofl"]
        )
        visited = found.reset_index(names="row").to_dict("records")
    return Posterior(values, draws, statistics, verdict, visited)
