"""Looking for the lowest optimum, by scattered starts and then by hops from the best so far."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxcrab.compute.runner import Runner
from jaxcrab.inference.derivatives import parameter_scale
from jaxcrab.inference.fitting.estimate import Estimate, settle
from jaxcrab.inference.fitting.fits import refit
from jaxcrab.inference.fitting.optimise import Optimum, Run
from jaxcrab.options import FACTOR, JitterOptions
from jaxcrab.sweeps.jitter import defined_starts, jittered_starts
from jaxcrab.sweeps.optima import SAME_OPTIMUM

BATCH = 16  # runs that start from the same best point, wherever they are made
PATIENCE, MOST_RUNS = 128, 1024

_SCATTERED = 2  # batches
_NOISES = (0.05, 0.05, 0.1, 0.2)  # of the hops in turn, in units of the scale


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
        is_scattered = made < len(scattered)
        starts = scattered[made : made + BATCH] if is_scattered else _hops(best, [seed, made])
        refits = refit(best, [Run(model, start) for start in starts], runner, scrutiny="none")
        ends += [own.optimum for own in refits]
        kinds += ["jitter" if is_scattered else "hop"] * BATCH
        level = [run for run in range(made + 1, len(ends)) if ends[run].converged]
        for run in sorted(level, key=lambda run: ends[run].objective):
            if best.converged and ends[run].objective > best.optimum.objective - SAME_OPTIMUM:
                break
            found = settle(Run(model, ends[run].values), ends[run])
            ends[run] = found.optimum
            if found.converged:
                best, best_run, last_gain = found, run, max(last_gain, len(ends) - 1)
    return Searched(best, best_run, ends, kinds, made >= last_gain + PATIENCE)


def _scattered_starts(first: Estimate, seed: int) -> Float[np.ndarray, "run parameter"]:
    """Those of ``jitter`` with its defaults."""
    rule = first.model.description.jitter_rule
    options = JitterOptions(runs=_SCATTERED * BATCH, factor=FACTOR, rule=rule, seed=seed)
    starts = jittered_starts(first.model.parameters, first.values, options)
    return defined_starts(first.model, starts, first.model.parameters.start)


def _hops(best: Estimate, seed: list[int]) -> Float[np.ndarray, "run parameter"]:
    table, values = best.model.parameters, best.values
    noise = np.random.default_rng(seed).normal(size=(BATCH, len(values)))
    noise *= np.resize(_NOISES, BATCH)[:, None] * parameter_scale(table, values)
    starts = np.where(table.estimated, np.clip(values + noise, table.lower, table.upper), values)
    return defined_starts(best.model, starts, values)
