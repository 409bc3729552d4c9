"""Chains that warm up together, sharing what they learn of the posterior's shape, then sample."""

from itertools import count

import jax
import numpy as np

from jaxcrab.compute.runner import Runner
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.sampling.coordinates import Coordinates
from jaxcrab.inference.sampling.jump_tuning import find_plateaus, first_jumps, fitted_jumps
from jaxcrab.inference.sampling.nuts import Chain, Kernel, Leg, Tuning, run_legs
from jaxcrab.options import SampleOptions

LEG = 250  # transitions between saves
_ACCEPTANCE = 0.85
# Shares of the warm-up. The coordinates are refitted after every window but the last.
_WINDOWS = (0.15, 0.2, 0.35, 0.3)


def join_records(records: list[Arrays]) -> Arrays:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *records)


class Chains:
    """Records are by chain and transition: ``values``, and statistics under ArviZ's names."""

    def __init__(self, estimate: Estimate, options: SampleOptions) -> None:
        model, self.options, self._legs_made = estimate.model, options, count()
        around = Coordinates.around(model, estimate.values, estimate.gradient, estimate.hessian)
        self.plateaus = find_plateaus(model, around)
        alone, jumps = self.plateaus.alone, first_jumps(self.plateaus, around)
        self.kernel = Kernel(model, around.holding(alone), jumps)
        steps = np.random.default_rng(options.seed).standard_normal((options.chains, len(alone)))
        self.positions = self.kernel.coordinates.within_walls(model, steps)
        self.step_size = 0.05

    def warm_up(self, runner: Runner) -> None:
        ends = np.round(np.cumsum([0, *_WINDOWS]) * self.options.warmup)
        for window, length in enumerate(np.diff(ends).astype(int).tolist(), start=1):
            record = self.advance(length, runner, adapt=True)
            if window < len(_WINDOWS):
                model, coordinates, _ = self.kernel
                settled = [record[name][:, length // 5 :] for name in ("position", "gradient")]
                self.kernel = Kernel(
                    model,
                    coordinates.refitted(*map(np.concatenate, settled)),
                    fitted_jumps(self.plateaus, coordinates, *settled),
                )

    def advance(self, transitions: int, runner: Runner, *, adapt: bool = False) -> Arrays:
        options, records = self.options, []
        tuning = np.tile(Tuning.starting_at(self.step_size), (options.chains, 1))
        for done in range(0, transitions, LEG):
            length = min(LEG, transitions - done)
            legs = [
                Leg(
                    self.kernel,
                    Chain(position, Tuning(*own)),
                    (options.seed, next(self._legs_made), 1),
                    length,
                    options.target_acceptance or _ACCEPTANCE,
                    adapt,
                )
                for position, own in zip(self.positions, tuning, strict=True)
            ]
            outcomes = runner.counting(length).map_whole(run_legs, legs)
            records.append(jax.tree.map(lambda *parts: np.stack(parts), *outcomes))
            self.positions, tuning = records[-1].pop("end"), records[-1].pop("tuning")
        if adapt:
            self.step_size = float(np.exp(Tuning(*tuning.T).log_mean.mean()))
        return join_records(records)
