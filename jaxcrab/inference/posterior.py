"""The posterior in ArviZ's layout, and whether its chains can be trusted."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from jaxcrab.compute.runner import Runner
from jaxcrab.inference.coordinates import Coordinates
from jaxcrab.inference.derived import derive
from jaxcrab.inference.estimate import Estimate
from jaxcrab.inference.nuts import run_chains
from jaxcrab.options import SampleOptions

MAX_RHAT, MIN_ESS_BULK, MAX_DIVERGENT_SHARE = 1.01, 400, 0.0025


@dataclass(frozen=True)
class Posterior:
    """Draws of parameters and derived quantities, and each parameter's diagnostics."""

    draws: xr.Dataset
    statistics: xr.Dataset
    diagnostics: pd.DataFrame

    @property
    def count(self) -> int:
        return self.statistics["diverging"].size

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    @property
    def failures(self) -> tuple[str, ...]:
        # A chain that never moved has no diagnostics, which counts as the worst.
        rhat = self.diagnostics["rhat"].fillna(np.inf)
        ess = self.diagnostics["ess_bulk"].fillna(0)
        failures = []
        if rhat.max() > MAX_RHAT:
            failures.append(
                f"R-hat is {rhat.max():.3f} for {rhat.idxmax()}, above {MAX_RHAT}. "
                "Raise --warmup and --draws."
            )
        if ess.min() < MIN_ESS_BULK:
            failures.append(
                f"bulk ESS is {ess.min():.0f} for {ess.idxmin()}, below {MIN_ESS_BULK}. "
                "Raise --draws."
            )
        if self.divergences >= MAX_DIVERGENT_SHARE * self.count:
            failures.append(
                f"{self.divergences} of {self.count} draws diverged, not under "
                f"{MAX_DIVERGENT_SHARE:.2%}. Raise --target-acceptance."
            )
        return tuple(f"The sampler did not converge: {failure}" for failure in failures)


def sample_posterior(estimate: Estimate, options: SampleOptions, runner: Runner) -> Posterior:
    model, parameters = estimate.model, estimate.model.parameters
    around = Coordinates.around(parameters, estimate.values, estimate.gradient, estimate.hessian)
    with runner.showing("Posterior", options.chains * (options.warmup + options.draws)) as shown:
        chains = run_chains(model, around, options, shown)
    shape, axes = chains.values.shape[:2], ("chain", "draw")
    indices = {axis: np.arange(length) for axis, length in zip(axes, shape, strict=True)}
    points, series = derive(model, np.concatenate(chains.values))
    draws = xr.Dataset(
        {
            "parameters": ((*axes, "parameter"), chains.values[..., parameters.estimated]),
            # NetCDF keeps the slash for groups, and a fleet's name may have one.
            **{
                name.replace("/", "_"): (axes, rows.reshape(shape)) for name, rows in points.items()
            },
        },
        coords=indices | {"parameter": np.array(parameters.names)[parameters.estimated]},
    )
    for name, years in model.years().items():
        # Series of different lengths cannot share an axis.
        axis = "year" if years == model.years()["mmb"] else f"{name}_year"
        draws = draws.assign_coords({axis: np.array(years)})
        draws[name] = (*axes, axis), series[name].reshape(*shape, -1)
    statistics = xr.Dataset(
        {name: (axes, rows) for name, rows in chains.statistics.items()}, indices
    )
    return Posterior(draws, statistics, _diagnose(draws[["parameters"]]))


def _diagnose(draws: xr.Dataset) -> pd.DataFrame:
    """Rank-normalised split R-hat and effective sample sizes, indexed by parameter."""
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import, and stuck chains divide by zero.
        warnings.simplefilter("ignore")
        import arviz

        columns = {
            "rhat": arviz.rhat(draws),
            "ess_bulk": arviz.ess(draws, method="bulk"),
            "ess_tail": arviz.ess(draws, method="tail"),
        }
    return pd.DataFrame(
        {name: column["parameters"].to_series() for name, column in columns.items()}
    )
