"""Turn each part of the sampler off in turn, on the stocks that it serves, and print what is lost.

Times are CPU seconds of warm-up, draws and verdict, summed over the cores, without compiling.
Chains that miss part of the posterior can look well mixed. So each parameter's mean and spread are
also set beside those with every part, in that standard deviation. Figures are medians over seeds.
"""

import argparse
import statistics
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import CHECKOUT, print_hardware, print_header, print_row

import jaxcrab
from jaxcrab.compute.devices import one_thread_for_algebra, quick_turns
from jaxcrab.compute.runner import Runner
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.fitting.fits import fit_model
from jaxcrab.inference.sampling.parts import Parts
from jaxcrab.inference.sampling.posterior import sample_posterior
from jaxcrab.options import SampleOptions
from jaxcrab.sweeps.search import search
from jaxcrab.sweeps.search_results import rivals_of


class Trial(NamedTuple):
    parts: tuple[str, ...]
    searches: bool = False  # for the other modes, first
    draws: int | None = 1000  # umbrellas are raised only where this is left open


_OF_PLATEAUS = ("plateau_jumps", "profile_shift", "slow_jumps")
TRIALS = {
    "nsrkc-21.0": Trial(("mass_matrix", "triangular_map", *_OF_PLATEAUS)),
    "smbkc-2024": Trial(("shear", "hard_bounds", "mass_matrix", "triangular_map", "slow_jumps")),
    "nsrkc-24.0": Trial(("mode_jumps",), searches=True),
    "bbrkc-2025": Trial(("shear", "hard_bounds", "triangular_map", "split_totals", *_OF_PLATEAUS)),
    "tanner-2025": Trial(("noncentring",)),
    "snow-2025": Trial(("umbrellas",), searches=True, draws=None),
}


class Measured(NamedTuple):
    figures: list[float]
    means: np.ndarray  # of each estimated parameter
    sds: np.ndarray


def measure(
    estimate: Estimate, optima: np.ndarray | None, options: SampleOptions, parts: Parts
) -> Measured:
    began = time.process_time()
    posterior = sample_posterior(estimate, options, Runner(), optima, parts)
    seconds, found = time.process_time() - began, posterior.verdict.mixing
    least = min(found.min_ess_bulk or 0, found.min_ess_tail or 0)
    figures = [found.draws, seconds, least, least / seconds, found.max_rhat or np.inf]
    draws = np.concatenate(posterior.values)[:, estimate.free]
    return Measured([*figures, found.divergences], draws.mean(axis=0), draws.std(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", nargs="*", default=list(TRIALS), help=", ".join(TRIALS))
    parser.add_argument("--cases", type=Path, default=CHECKOUT.parent / "shared/gmacs/cases")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--parts", nargs="+", choices=Parts._fields, help="in place of a stock's")
    given = parser.parse_args()
    print_hardware()
    print_header(
        *("Stock", "Without", "Seeds", "Draws", "Seconds", "Least ESS", "Least ESS a second"),
        *("Largest R-hat", "Divergent", "Largest shift", "Least spread"),
    )
    for stock in given.stocks:
        trial, optima = TRIALS[stock], None
        folder = given.cases / stock
        estimate = fit_model(jaxcrab.load(folder if folder.is_dir() else stock), Runner())
        if trial.searches:
            estimate, _, ends, *_ = search(estimate, 1, Runner())
            optima = np.array([rival.values for rival in rivals_of(estimate, ends)])
        for part in (None, *(given.parts or trial.parts)):
            parts = Parts(**{part: False}) if part else Parts()
            if part in (None, "shear"):  # these have programs of their own to compile
                measure(estimate, None, SampleOptions(1, 2, 20, 10, 0.8), parts)
            runs = [
                measure(estimate, optima, SampleOptions(seed, draws=trial.draws), parts)
                for seed in given.seeds
            ]
            if part is None:
                whole = runs
            means, sds = (np.mean(rows, axis=0) for rows in list(zip(*whole, strict=True))[1:])
            lost = [
                [*run.figures, max(abs(run.means - means) / sds), min(run.sds / sds)]
                for run in runs
            ]
            medians = map(statistics.median, zip(*lost, strict=True))
            cells = map(format, medians, (",.0f", ".0f", ",.0f", ".2f", ".3f", ".0f", ".2f", ".2f"))
            print_row(stock, part or "nothing", len(runs), *cells)


if __name__ == "__main__":
    with one_thread_for_algebra(), quick_turns():
        main()
