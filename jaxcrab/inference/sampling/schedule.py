"""What the sampler does, in order: warm up, then draw until the chains can be trusted.

Whenever the kernel is changed, all earlier draws are discarded. So those that are kept come from
one Markov chain with one kernel, which leaves the posterior as it is.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcrab.compute.runner import Runner
from jaxcrab.compute.runtime import release_memory
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.derived import derive
from jaxcrab.inference.sampling.adaptation import Adaptation, History
from jaxcrab.inference.sampling.adaptation.funnels import find_funnel
from jaxcrab.inference.sampling.adaptation.jump_proposals import (
    MOST_SLOW,
    adapt_chances,
    adapt_jumps,
)
from jaxcrab.inference.sampling.adaptation.triangular_fit import adapt_coordinates
from jaxcrab.inference.sampling.adaptation.valleys import umbrellas_over
from jaxcrab.inference.sampling.allotment import SEGMENT, stops_for
from jaxcrab.inference.sampling.chains import Chains, Setup, advance, join_records
from jaxcrab.inference.sampling.convergence.propriety import endless_tails
from jaxcrab.inference.sampling.convergence.verdict import (
    MAX_DIVERGENT_SHARE,
    Circumstances,
    Verdict,
    growth_for_slowest,
    judge,
)
from jaxcrab.inference.sampling.transforms.noncentring import NonCentring
from jaxcrab.inference.sampling.transforms.triangular import LEVELS
from jaxcrab.inference.sampling.umbrellas import Thinning
from jaxcrab.models.interface import Model

_WINDOWS = (0.1, 0.25, 0.45, 0.2)  # shares of the warm-up
_FORGOTTEN = 0.15  # the share of the warm-up so far that a refit leaves out, from its start
_SHORTER, _MOST_CUTS = 0.6, 4  # the share of the step that is left after too many divergences
_HOPELESS = 3  # times the last stop, by the precision so far
_PATIENCE = 2500  # transitions before that is judged; one stay in a minor mode can spoil fewer
_WORTH_UMBRELLAS = 3  # times as many draws as there are, if so many seem to be needed


class Tuned(NamedTuple):
    """Chains that are ready to draw."""

    chains: Chains
    unkept: list[Arrays]  # the records of warm-up, and of draws before a cut of the step size
    cuts: int = 0
    thinning: Thinning | None = None  # under umbrellas


def run_schedule(setup: Setup, runner: Runner) -> tuple[dict[str, Any], Verdict]:
    """The record of the draws that are kept, with their advice, and the verdict on them."""
    estimate, options = setup.estimate, setup.options
    with runner.showing("Warm-up", options.chains * options.warmup) as shown:
        tuned = warm_up(setup, NonCentring.identity(), shown)
        tuned = _noncentred(setup, tuned, [], shown) or tuned

    stops = stops_for(options, runner.device)
    circumstances = Circumstances(setup.plateaus, endless_tails(estimate))
    kept: list[dict[str, Any]] = []
    with runner.showing("Posterior", options.draws and options.chains * options.draws) as shown:
        while True:
            # Draw toward the next stop, unless there are too many divergences to pass it.
            made = sum(record["lp"].shape[1] for record in kept)
            stop = next(stop for stop in stops if stop > made)
            tuned, record = draw(setup, tuned, min(SEGMENT, stop - made), shown)
            kept, made = [*kept, record], made + record["lp"].shape[1]
            divergences = sum(int(record["diverging"].sum()) for record in kept)
            may_cut = not options.target_acceptance and tuned.cuts < _MOST_CUTS
            must_mend = may_cut and divergences >= MAX_DIVERGENT_SHARE * options.chains * stop
            if made < stop and not must_mend:
                continue

            # Try each remedy in turn. The first that applies starts the draws afresh.
            values = np.concatenate([record["values"] for record in kept], axis=1)
            may_go_on = stop < stops[-1] and not circumstances.endless_tails and not must_mend
            growth = growth_for_slowest(values[..., estimate.free]) if may_go_on else 0
            if retuned := (
                _noncentred(setup, tuned, kept, shown)
                or (must_mend and _with_shorter_step(tuned, kept))
                or (growth > _WORTH_UMBRELLAS and under_umbrellas(setup, tuned, values))
            ):
                circumstances = circumstances.discarding(options.chains * made, divergences)
                tuned, kept = retuned, []
                continue

            # Judge the slowest parameters, which is cheap, and only then everything.
            transitions = tuned.thinning.transitions if tuned.thinning else made
            if _is_worth_more(growth * made / stops[-1], transitions):
                continue
            del values  # memory is at its peak here
            record = join_records([with_advice(estimate.model, part) for part in kept])
            kept = [record]
            release_memory()
            verdict = judge(estimate, record, record["derived"][0]["ofl"], options, circumstances)
            if not (may_go_on and _is_worth_more(verdict.growth * made / stops[-1], transitions)):
                return record, verdict


def warm_up(setup: Setup, noncentring: NonCentring, runner: Runner) -> Tuned:
    """After each window the kernel is refitted to all chains' draws so far.

    The last window leaves the coordinates alone, so that the step size suits them.
    """
    parts, chains = setup.parts, setup.chains(noncentring)
    coordinates = partial(adapt_coordinates, levels=LEVELS * parts.triangular_map)
    jumps = partial(adapt_jumps, plateaus=setup.plateaus, most_slow=MOST_SLOW * parts.slow_jumps)
    ends, seen, unkept = np.round(np.cumsum([0, *_WINDOWS]) * setup.options.warmup), [], []
    for window, length in enumerate(np.diff(ends).astype(int).tolist(), start=1):
        chains, record = advance(setup, chains, length, runner, adapt=True)
        kernel, positions, gradients = chains.kernel, record.pop("position"), record.pop("gradient")
        rows = kernel.coordinates.at_outputs(np.concatenate(positions), np.concatenate(gradients))
        seen.append(np.reshape(rows, (2, *positions.shape)))
        unkept.append(record)
        history = History(*np.concatenate(seen, axis=2)[:, :, int(_FORGOTTEN * ends[window]) :])
        refits = window < len(_WINDOWS) and parts.mass_matrix
        adaptations: list[Adaptation] = [coordinates, jumps] if refits else [jumps]
        for adapt in adaptations:
            kernel = adapt(kernel, history)
        chains = chains.under(kernel)
    return Tuned(chains.under(adapt_chances(kernel, history, plateaus=setup.plateaus)), unkept)


def draw(setup: Setup, tuned: Tuned, draws: int, runner: Runner) -> tuple[Tuned, dict[str, Any]]:
    """So many draws of the posterior from each chain."""
    chains, thinning = tuned.chains, tuned.thinning
    if not thinning:
        chains, record = advance(setup, chains, draws, runner)
        return tuned._replace(chains=chains), record
    while thinning.ready < draws:
        chains, record = advance(setup, chains, SEGMENT, runner)
        thinning.add(record)
    return tuned._replace(chains=chains), thinning.take(draws)


def _noncentred(setup: Setup, tuned: Tuned, kept: list[Arrays], runner: Runner) -> Tuned | None:
    """If all draws since the chains' start show a funnel, new chains that are non-centred."""
    values, diverging = (
        np.concatenate([record[name] for record in (*tuned.unkept, *kept)], axis=1)
        for name in ("values", "diverging")
    )
    found = find_funnel(tuned.chains.kernel.coordinates, setup.modes, values, diverging)
    return warm_up(setup, found, runner) if found and setup.parts.noncentring else None


def _with_shorter_step(tuned: Tuned, kept: list[Arrays]) -> Tuned:
    if tuned.thinning:
        tuned.thinning.clear()
    chains = tuned.chains._replace(step_size=_SHORTER * tuned.chains.step_size)
    return Tuned(chains, [*tuned.unkept, *kept], tuned.cuts + 1, tuned.thinning)


def under_umbrellas(setup: Setup, tuned: Tuned, values: np.ndarray) -> Tuned | None:
    """If these draws show a valley that they seldom cross, unless that has been tried."""
    if tuned.thinning or not setup.parts.umbrellas or not (umbrellas := umbrellas_over(values)):
        return None
    chains = tuned.chains._replace(kernel=tuned.chains.kernel._replace(umbrellas=umbrellas))
    return tuned._replace(chains=chains, thinning=Thinning(umbrellas, setup.options.seed))


def _is_worth_more(needed: float, transitions: int) -> bool:
    """If more draws are ``needed``, that is their number over the last stop's."""
    return needed > 0 and (transitions < _PATIENCE or needed <= _HOPELESS)


def with_advice(model: Model, record: dict[str, Any]) -> dict[str, Any]:
    """A record with each draw's reference points and series, as ``derived``."""
    if "derived" in record:
        return record
    derived, axes = derive(model, np.concatenate(record["values"])), record["lp"].shape
    return record | {"derived": jax.tree.map(lambda at: at.reshape(*axes, *at.shape[1:]), derived)}
