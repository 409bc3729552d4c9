"""Chains that share one kernel: where they start, and moving them on."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Float

from jaxcrab.compute.runner import Runner
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.derivatives import Rows, differences
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.sampling.adaptation.jump_proposals import first_jumps
from jaxcrab.inference.sampling.adaptation.plateaus import find_plateaus, find_profile_shift
from jaxcrab.inference.sampling.allotment import SEGMENT, lanes_of_chains
from jaxcrab.inference.sampling.covariance import given
from jaxcrab.inference.sampling.kernel import Kernel
from jaxcrab.inference.sampling.modes import LEAST_MASS, Mode, representatives
from jaxcrab.inference.sampling.moves.mode_jumps import MOST_MODES, ModeJumps
from jaxcrab.inference.sampling.moves.nuts import StepSize
from jaxcrab.inference.sampling.parts import ALL_PARTS, Parts
from jaxcrab.inference.sampling.segments import Chain, Segment, run_segments
from jaxcrab.inference.sampling.transforms.coordinates import Coordinates
from jaxcrab.inference.sampling.transforms.noncentring import NonCentring
from jaxcrab.inference.sampling.umbrellas import Umbrellas
from jaxcrab.models.interface import Model
from jaxcrab.options import SampleOptions

ACCEPTANCE, _FIRST_STEP = 0.85, 0.16


class Chains(NamedTuple):
    kernel: Kernel
    positions: Float[np.ndarray, "chain free"]
    step_size: float = _FIRST_STEP

    def under(self, kernel: Kernel) -> Self:
        """At the same parameter values, under a kernel whose triangular map may be another."""
        old, new = self.kernel.coordinates.triangular, kernel.coordinates.triangular
        positions = self.positions if new is old else new.positions(old.outputs(self.positions))
        return self._replace(kernel=kernel, positions=positions)


class Setup(NamedTuple):
    """What is known before any draw."""

    estimate: Estimate
    options: SampleOptions
    modes: Sequence[Mode]
    parts: Parts
    around: Coordinates  # in which the normal approximation at the estimate is standard
    plateaus: list[int]  # the free parameters that move by jumps alone
    segment_numbers: Iterator[int]  # which give each segment its random numbers

    @classmethod
    def at(
        cls,
        estimate: Estimate,
        options: SampleOptions,
        modes: Sequence[Mode] = (),
        parts: Parts = ALL_PARTS,
    ) -> Self:
        model, slopes = estimate.model, (estimate.gradient, estimate.hessian)
        around = Coordinates.around(model, estimate.values, *slopes, parts)
        flat = estimate.curvature.flat
        plateaus = find_plateaus(model, around, flat) if parts.plateau_jumps else []
        if parts.profile_shift:
            around = around._replace(profile=find_profile_shift(model, around, plateaus))
        return cls(estimate, options, modes, parts, around, plateaus, count())

    def chains(self, noncentring: NonCentring) -> Chains:
        """Scattered about the estimate or, where other modes hold mass, about each in turn."""
        model, held = self.estimate.model, np.isin(range(len(self.around.free)), self.plateaus)
        if split_totals := self.around.split_totals:
            centre = self.around.values[self.around.free]
            split_totals = split_totals.fitted(centre, self.around.root, held)
        around = self.around._replace(noncentring=noncentring, split_totals=split_totals)
        centres, roots = self._normal_approximations(around)
        root = around.pulled_back(around.values[around.free], around.root)[1]
        around, reached = around._replace(root=root), len(roots) if self.parts.mode_jumps else 1
        kernel = Kernel(
            model,
            around.holding(held),
            first_jumps(self.plateaus, around),
            ModeJumps.between(centres[:reached], roots[:reached]),
            Umbrellas.none(len(around.values)),
        )
        generator, spreads = np.random.default_rng(self.options.seed), [root, *roots[1:]]
        is_heavy = any(mode.mass_share >= LEAST_MASS for mode in self.modes[1:])
        starts = np.arange(self.options.chains) % len(roots) * is_heavy
        moves = [given(spreads[at], held) @ generator.standard_normal(len(held)) for at in starts]
        return Chains(kernel, around.within_hard_bounds(model, centres[starts], np.array(moves)))

    def _normal_approximations(
        self, around: Coordinates
    ) -> tuple[Rows, Float[np.ndarray, "mode free free"]]:
        """The centres and roots of the modes that jumps go between, in the chains' coordinates."""
        model, free = self.estimate.model, self.estimate.free
        centres, roots = self.estimate.values[None, free], [around.root]
        if len(self.modes) > 1:
            kept = representatives(self.modes, free, MOST_MODES)
            values, shifts = np.array([mode.values for mode in kept]), partial(around.shifts, model)
            centres = values[:, free] - shifts(values)
            roots = [
                mode.root - differences(shifts, model.parameters, mode.values, free).T @ mode.root
                for mode in kept
            ]
        normals = list(map(around.pulled_back, centres, roots))
        return np.array([centre for centre, _ in normals]), np.array([root for _, root in normals])


def advance(
    setup: Setup, chains: Chains, transitions: int, runner: Runner, *, adapt: bool = False
) -> tuple[Chains, Arrays]:
    """The record is by chain and transition: ``values``, and statistics under ArviZ's names.

    With ``adapt``, each chain tunes its step size, and all go on with the geometric mean.
    """
    options, positions, records = setup.options, chains.positions, []
    step_sizes = np.tile(StepSize.starting_at(chains.step_size), (options.chains, 1))
    lanes, target = lanes_of_chains(options, runner.device), options.target_acceptance or ACCEPTANCE
    for done in range(0, transitions, SEGMENT):
        length = min(SEGMENT, transitions - done)
        segments = [
            Segment(
                chains.kernel,
                Chain(position, StepSize(*step_size)),
                (options.seed, next(setup.segment_numbers), 1),
                length,
                target,
                adapt,
            )
            for position, step_size in zip(positions, step_sizes, strict=True)
        ]
        made = runner.counting(length).map_whole(partial(run_segments, lanes), segments, lanes)
        records.append(jax.tree.map(lambda *parts: np.stack(parts), *made))
        positions, step_sizes = records[-1].pop("end"), records[-1].pop("step_size_state")
    if adapt:
        chains = chains._replace(step_size=float(np.exp(StepSize(*step_sizes.T).log_mean.mean())))
    return chains._replace(positions=positions), join_records(records)


def join_records(records: list[Arrays]) -> Arrays:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *records)


def compile_chains(model: Model, options: SampleOptions) -> None:
    """Have the transitions' program ready. It depends on nothing that a fit finds."""
    start, identity = np.asarray(model.parameters.start), np.eye(model.parameters.estimated.sum())
    around = Coordinates.around(model, start, 0 * identity[0], identity)
    moves = first_jumps([], around), ModeJumps.between(identity[:1], identity[None])
    kernel = Kernel(model, around, *moves, Umbrellas.none(len(start)))
    chain = Chain(start[around.free], StepSize.starting_at(_FIRST_STEP))
    run_segments(lanes_of_chains(options), [Segment(kernel, chain, (0,), 1, ACCEPTANCE, True)])
