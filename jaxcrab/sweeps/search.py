"""Looking for the lowest optimum, by scattered starts and then by hops from the best so far."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxcrab.compute.runner import Runner
from jaxcrab.inference.derivatives import parameter_scale
from jaxcrab.inference.fitting.estimate import Estimate, settle
from jaxcrab.inference.fitting.fits import refit
from jaxcrab.inference.fitting.optimise import Optimum, Run, minimise
from jaxcrab.options import FACTOR, JitterOptions
from jaxcrab.sweeps.jitter import defined_starts, jittered_starts
from jaxcrab.sweeps.optima import SAME_OPTIMUM

BATCH = 16  # runs that start from the same best point, wherever they are made
PATIENCE, MOST_RUNS = 256, 2048

_SCATTERED = 2  # batches
_SHAKEN_EVERY = 6  # batches
_SPREADS = (1.0, 1.5, 2.0, 2.5)  # of the hops in turn, in standard errors
_WIDEST = 2.0  # a standard error for that purpose, in units of the scale
_SHAKES = (0.05, 0.1)  # in units of the scale


class Searched(NamedTuple):
    """What a search did. Run 0 is the fit that it began from."""

    best: Estimate
    best_run: int
    ends: list[Optimum]
    kinds: list[str]  # of each run's start
    is_settled: bool  # it stopped because ``PATIENCE`` runs in a row found nothing lower


def search(first: Estimate, seed: int, runner: Runner) -> Searched:
    """A batch depends only on the seed and the batches before it, so that a search can resume."""
    model, best, best_run = first.model, first, 0
    ends, kinds = [first.optimum], ["fit"]
    scattered = _scattered_starts(first, seed)
    last_gain = len(scattered)
    while (made := len(ends) - 1) < min(last_gain + PATIENCE, MOST_RUNS):
        generator = np.random.default_rng([seed, made])
        if made < len(scattered):
            kind, starts = "jitter", scattered[made : made + BATCH]
        elif made // BATCH % _SHAKEN_EVERY:
            kind, starts = "hop", _moved(best, _hops(best, generator))
        else:
            kind, starts = "shake", _moved(best, _shakes(best, generator))
        runs = [Run(model, start, brief=kind == "hop") for start in starts]
        ends += [own.optimum for own in refit(best, runs, runner, scrutiny="none")]
        kinds += [kind] * BATCH
        finite = [run for run in range(made + 1, len(ends)) if np.isfinite(ends[run].objective)]
        for run in sorted(finite, key=lambda run: ends[run].objective):
            if best.converged and ends[run].objective > best.optimum.objective - SAME_OPTIMUM:
                break
            if found := _confirmed(best, ends[run], is_brief=kind == "hop"):
                ends[run] = found.optimum
            if found and found.converged:
                best, best_run, last_gain = found, run, max(last_gain, len(ends) - 1)
    return Searched(best, best_run, ends, kinds, made >= last_gain + PATIENCE)


def _confirmed(best: Estimate, end: Optimum, *, is_brief: bool) -> Estimate | None:
    """The estimate at a promising end, which is first finished if its run was cut short."""
    run = Run(best.model, end.values, near=True)
    if is_brief and not end.is_level:
        (finished,) = minimise([run], best.free)
        return settle(run, replace(finished, steps=end.steps + finished.steps))
    return settle(run, end) if end.is_level else None


def _scattered_starts(first: Estimate, seed: int) -> Float[np.ndarray, "run parameter"]:
    """Those of ``jitter`` with its defaults."""
    rule = first.model.description.jitter_rule
    options = JitterOptions.checked(runs=_SCATTERED * BATCH, factor=FACTOR, rule=rule, seed=seed)
    starts = jittered_starts(first.model.parameters, first.values, options)
    return defined_starts(first.model, starts, first.model.parameters.start)


def _hops(best: Estimate, generator: np.random.Generator) -> Float[np.ndarray, "run free"]:
    """Moves drawn from the estimate's covariance, so that they go far where the data say little.

    Rival optima mostly lie along those directions, and the way back down from there is short.
    """
    scale = parameter_scale(best.model.parameters, best.values)[best.free]
    eigenvalues, vectors = np.linalg.eigh(best.guide * np.outer(scale, scale))
    # The symmetric root is the same whichever eigenvectors are found.
    root = (vectors * (abs(eigenvalues) + _WIDEST**-2) ** -0.5) @ vectors.T
    noise = generator.normal(size=(BATCH, len(scale))) * np.resize(_SPREADS, BATCH)[:, None]
    return noise @ root * scale


def _shakes(best: Estimate, generator: np.random.Generator) -> Float[np.ndarray, "run free"]:
    """Moves of every parameter by itself, which can leave an optimum however narrow it is."""
    scale = parameter_scale(best.model.parameters, best.values)[best.free]
    return generator.normal(size=(BATCH, len(scale))) * np.resize(_SHAKES, BATCH)[:, None] * scale


def _moved(
    best: Estimate, moves: Float[np.ndarray, "run free"]
) -> Float[np.ndarray, "run parameter"]:
    table, free, starts = best.model.parameters, best.free, np.tile(best.values, (len(moves), 1))
    starts[:, free] = np.clip(best.values[free] + moves, table.lower[free], table.upper[free])
    return defined_starts(best.model, starts, best.values)
