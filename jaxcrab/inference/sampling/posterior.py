"""Sampling until the chains can be trusted, and the draws in ArviZ's layout."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxcrab.compute.runner import Runner
from jaxcrab.errors import InputError
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.derived import derive
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.sampling.chains import LEG, Chains, join_records
from jaxcrab.inference.sampling.verdict import (
    MAX_DIVERGENT_SHARE,
    MAX_RHAT,
    MIN_ESS_BULK,
    Verdict,
    improper_directions,
    judge,
    mixing,
    worst_of,
)
from jaxcrab.options import SampleOptions

# Draws of a chain at which sampling may stop, where their number is not given.
_STOPS = (1000, 1500, 2000, 2750, 3500, 4500, 6000, 8000, 10_000)
_HOPELESS = 3  # times the last stop, by the ESS so far
_RESTARTS, _SHORTER = 3, 0.6  # with steps this much shorter, after too many divergences


class Posterior(NamedTuple):
    values: Float[np.ndarray, "chain draw parameter"]
    draws: xr.Dataset  # of parameters, reference points and series
    statistics: xr.Dataset
    verdict: Verdict


def sample_posterior(estimate: Estimate, options: SampleOptions, runner: Runner) -> Posterior:
    for names in improper_directions(estimate):
        raise InputError(
            f"the posterior is improper: nothing limits {', '.join(names)}. "
            "Expected a prior or bounds on one of these"
        )
    with runner.showing("Warm-up", options.chains * options.warmup) as shown:
        chains = Chains(estimate, options)
        chains.warm_up(shown)
    with runner.showing("Posterior", options.draws and options.chains * options.draws) as shown:
        record = _draw(chains, estimate, shown)
    model, values = estimate.model, record.pop("values")
    shape, axes = values.shape[:2], ("chain", "draw")
    indices = {axis: np.arange(length) for axis, length in zip(axes, shape, strict=True)}
    with runner.showing("Advice by draw", None):
        points, series = derive(model, np.concatenate(values))
        free = values[..., estimate.free]
        verdict = judge(estimate, free, record["diverging"], chains.plateaus.parameters)
    draws = xr.Dataset(
        {
            "parameters": ((*axes, "parameter"), free),
            # NetCDF keeps the slash for groups, and a fleet's name may have one.
            **{
                name.replace("/", "_"): (axes, rows.reshape(shape)) for name, rows in points.items()
            },
        },
        coords=indices | {"parameter": np.array(model.parameters.names)[estimate.free]},
    )
    for name, years in model.years().items():
        # Series of different lengths cannot share an axis.
        axis = "year" if years == model.years()["mmb"] else f"{name}_year"
        draws = draws.assign_coords({axis: np.array(years)})
        draws[name] = (*axes, axis), series[name].reshape(*shape, -1)
    statistics = xr.Dataset({name: (axes, rows) for name, rows in record.items()}, indices)
    return Posterior(values, draws, statistics, verdict)


def _draw(chains: Chains, estimate: Estimate, runner: Runner) -> Arrays:
    """Draws that were made with steps too long are thrown away, never mixed with later ones."""
    options = chains.options
    stops = [options.draws] if options.draws else list(_STOPS)
    restarts = 0 if options.target_acceptance else _RESTARTS
    legs: list[Arrays] = []
    while True:
        made = sum(leg["lp"].shape[1] for leg in legs)
        stop = next(own for own in stops if own > made)
        legs.append(chains.advance(min(LEG, stop - made), runner))
        divergences = sum(leg["diverging"].sum() for leg in legs)
        if restarts and divergences >= MAX_DIVERGENT_SHARE * options.chains * stop:
            chains.step_size, restarts, legs = _SHORTER * chains.step_size, restarts - 1, []
        elif made + LEG >= stop:
            legs = [join_records(legs)]
            if stop == stops[-1] or _is_settled(legs[0]["values"][..., estimate.free]):
                return legs[0]


def _is_settled(draws: Float[np.ndarray, "chain draw free"]) -> bool:
    """Whether the chains have converged, or plainly will not."""
    rhat, ess = worst_of(mixing(draws))
    if ess.min() * _HOPELESS * _STOPS[-1] < MIN_ESS_BULK * draws.shape[1]:
        return True
    return bool(rhat.max() <= MAX_RHAT and ess.min() >= MIN_ESS_BULK)
