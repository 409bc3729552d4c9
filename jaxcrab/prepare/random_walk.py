"""A survey's log biomass as a random walk that is observed with error.

This is the model of R's rema for one survey. It is linear and normal, so a Kalman filter gives the
marginal likelihood exactly. The first year's biomass has a flat prior on the log scale.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.optimize import minimize_scalar

from jaxcrab.lognormal import log_variance

Series = Float[np.ndarray, " year"]  # NaN in a year without a survey; the first year has one

_LOG_SDS = np.linspace(-8.0, 3.0, 111)  # searched in turn, since there may be two optima
_STEP = 1e-3  # in the log of the process sd, for derivatives
_FLAT = 1e-6  # the least gain in log likelihood that tells a process sd from 0


class Smoothed(NamedTuple):
    """``log_process_sd`` is minus infinity where the surveys vary no more than their errors do."""

    log_process_sd: float
    log_process_sd_se: float
    objective: float  # the negative log marginal likelihood
    log_biomass: Series
    log_sd: Series


def _filtered(observed: Series, errors: Series, process: float) -> tuple[Series, Series, float]:
    """Each year's mean and variance given the surveys up to it, and the objective."""
    means, variances, objective = observed.copy(), errors.copy(), 0.0
    for year in range(1, len(observed)):
        mean, variance = means[year - 1], variances[year - 1] + process
        if not np.isnan(observed[year]):
            surprise, spread = observed[year] - mean, variance + errors[year]
            objective += 0.5 * (np.log(2 * np.pi * spread) + surprise**2 / spread)
            mean, variance = mean + variance / spread * surprise, variance * errors[year] / spread
        means[year], variances[year] = mean, variance
    return means, variances, objective


def _smoothed(observed: Series, errors: Series, process: float) -> tuple[Series, Series]:
    """The same given every survey, by Rauch, Tung and Striebel's backward pass."""
    means, variances, _ = _filtered(observed, errors, process)
    for year in reversed(range(len(observed) - 1)):
        ahead = variances[year] + process
        gain = variances[year] / ahead
        means[year] += gain * (means[year + 1] - means[year])
        variances[year] += gain**2 * (variances[year + 1] - ahead)
    return means, variances


def smooth(biomass: Series, cv: Series) -> Smoothed:
    """Estimate the process sd, and each year's log biomass with an sd that allows for its error."""
    observed, errors = np.log(biomass), log_variance(cv)

    def objective(log_sd: float) -> float:
        return _filtered(observed, errors, np.exp(2 * log_sd))[2]

    def states(log_sd: float) -> tuple[Series, Series]:
        return _smoothed(observed, errors, np.exp(2 * log_sd))

    start, reach = min(_LOG_SDS, key=objective), _LOG_SDS[1] - _LOG_SDS[0]
    best = minimize_scalar(
        objective, bounds=(start - reach, start + reach), method="bounded", options={"xatol": 1e-9}
    ).x
    if objective(-np.inf) - objective(best) < _FLAT:
        means, variances = states(-np.inf)
        return Smoothed(-np.inf, np.nan, objective(-np.inf), means, np.sqrt(variances))
    below, at, above = (objective(best + offset) for offset in (-_STEP, 0, _STEP))
    uncertainty = _STEP**2 / (below - 2 * at + above)
    # The delta method, as in TMB and ADMB: a state moves with the estimate of the process sd.
    slopes = (states(best + _STEP)[0] - states(best - _STEP)[0]) / (2 * _STEP)
    means, variances = states(best)
    log_sd = np.sqrt(variances + slopes**2 * uncertainty)
    return Smoothed(best, np.sqrt(uncertainty), at, means, log_sd)
