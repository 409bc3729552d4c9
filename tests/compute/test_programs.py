"""Programs are traced once, found again, and fit for a GPU."""

import re
import weakref

import jax
import numpy as np
import pytest
from conftest import edit

import jaxcrab
from jaxcrab.compute import programs, runtime
from jaxcrab.compute.batching import BatchedProgram, stack_models
from jaxcrab.compute.programs import Program
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT
from jaxcrab.inference.derived import DERIVE
from jaxcrab.inference.descent.box import Box
from jaxcrab.inference.descent.loop import LOOP, Round, gradients_at
from jaxcrab.inference.sampling import segments
from jaxcrab.inference.sampling.adaptation.jump_proposals import first_jumps
from jaxcrab.inference.sampling.moves.mode_jumps import ModeJumps
from jaxcrab.inference.sampling.moves.nuts import StepSize
from jaxcrab.inference.sampling.transforms.coordinates import Coordinates
from jaxcrab.inference.sampling.umbrellas import Umbrellas
from jaxcrab.sweeps.selftest import SIMULATE


@pytest.fixture
def count_traces(tmp_path, monkeypatch):
    """Call a new ``Program``, as a new process would, and give the traces made so far."""
    monkeypatch.setenv("JAXCRAB_CACHE", str(tmp_path / "cache"))
    traces = []

    def first_catch(model, factor):
        traces.append(None)
        return factor * model.catch.summer_commercial[1]

    def call(model):
        assert Program(first_catch).bind(model)(2.0) == 2 * model.catch.summer_commercial[1]
        return len(traces)

    return call


def test_an_option_that_this_compiler_lacks_is_left_out(count_traces, model, monkeypatch):
    monkeypatch.setitem(runtime._OPTIONS["light"], "xla_of_another_release", True)
    assert count_traces(model) == 1


def test_edited_data_reuse_the_program_and_a_new_structure_does_not(count_traces, model, folder):
    assert count_traces(model) == 1
    edit(folder / "catch.csv", "195.877", "200")
    edit(folder / "model.toml", 'name = "nsrkc-21.0"', 'name = "edited"')
    assert count_traces(jaxcrab.load(folder)) == 1
    edit(folder / "model.toml", 'fmsy = "base"', 'fmsy = "by_class"')
    assert count_traces(jaxcrab.load(folder)) == 2


def test_a_damaged_cache_costs_only_time(count_traces, model, tmp_path):
    count_traces(model)
    (stored,) = (tmp_path / "cache" / "traced").iterdir()
    stored.write_bytes(stored.read_bytes()[:-40])
    assert [count_traces(model), count_traces(model)] == [2, 2]


def test_an_unusable_cache_costs_only_time(count_traces, model, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert [count_traces(model), count_traces(model)] == [1, 2]


def test_programs_are_unloaded_before_linux_refuses_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_PROGRAMS", set())  # the other tests keep theirs
    (mappings := tmp_path / "maps").write_text("a stretch of memory\n" * 60)
    (limit := tmp_path / "limit").write_text("100\n")
    monkeypatch.setattr(runtime, "_MAPPINGS", mappings)
    monkeypatch.setattr(runtime, "_MOST_MAPPINGS", limit)
    program = Program(lambda fixed, factor: factor * fixed.sum())
    bound = program.bind(np.ones(1))
    assert bound(2.0) == 2
    (first,) = map(weakref.ref, program._compiled.values())
    assert program.bind(np.ones(2))(2.0) == 4
    assert first() is not None
    limit.write_text("80\n")
    assert program.bind(np.ones(3))(2.0) == 6
    assert first() is None
    assert bound(3.0) == 3


def test_peels_share_the_fits_program_and_batch_rightly(model, estimates):
    alone = [VALUE_AND_GRADIENT.over(model.peel(n), estimates[None])[0][0] for n in range(8)]
    compiled = len(LOOP._compiled)
    found = gradients_at([model.peel(n) for n in range(8)], [estimates[None]] * 8)
    together = [objectives[0] for objectives, _ in found]
    np.testing.assert_allclose(together, alone, rtol=1e-13)
    assert len(set(alone)) == 8
    assert len(LOOP._compiled) == compiled


def assert_lowers_for_cuda(program, *arguments):
    def flat(*arguments):
        return jax.tree.leaves(program.function(*arguments))

    leaves, structure = jax.tree.flatten(arguments)
    jitted = jax.jit(lambda leaves: flat(*jax.tree.unflatten(structure, leaves)))
    text = jax.export.export(jitted, platforms=["cuda"])(leaves).mlir_module()
    assert "stablehlo." in text
    assert not re.search(r"custom_call @\w*(callback|lapack)", text)


@pytest.mark.parametrize("name", ["nsrkc-21.0", "simulated-crab"])
def test_the_batched_programs_lower_for_cuda_without_callbacks(name):
    model = jaxcrab.load(name)
    values, seed = model.parameters.start, np.zeros(2, np.uint32)
    models, lanes, numbers = stack_models([model] * 4), np.tile(values, (4, 1)), np.ones(4)
    # One of the models takes dense steps, and the other limited-memory ones.
    inverse = lanes[:, :, None] * values if name == "nsrkc-21.0" else lanes
    task = Round(lanes, Box(*[lanes] * 3, numbers), inverse, np.ones(4, int), numbers, numbers)
    assert_lowers_for_cuda(LOOP, models, task, lanes[:, None], 0)
    assert_lowers_for_cuda(DERIVE.batched, model, lanes)
    assert_lowers_for_cuda(SIMULATE, model, values, seed)


def test_the_sampler_lowers_for_cuda_without_callbacks(model):
    free = model.parameters.estimated.sum()
    around = Coordinates.around(model, model.parameters.start, np.zeros(free), np.eye(free))
    mode_jumps = ModeJumps.between(np.zeros((1, free)), np.eye(free)[None])
    umbrellas = Umbrellas.none(len(around.values))
    kernel = segments.Kernel(model, around, first_jumps([0], around), mode_jumps, umbrellas)
    chain, seed = segments.Chain(np.zeros(free), StepSize.starting_at(1)), np.zeros(2, np.uint32)
    assert_lowers_for_cuda(segments.RUN_BLOCK, kernel, chain, seed, 5, 0.9, True)


def running_totals(weights, row):
    return {"totals": (weights * row).cumsum(), "is_positive": row[0] > 0}


def test_any_number_of_rows_is_worked_out_in_turn():
    program, weights = BatchedProgram(running_totals, vmapped=False), np.array([1.0, 2, 3])
    for count in (1, 9, 64, 131):
        rows = np.random.default_rng(count).standard_normal((count, 3))
        found = program.over(weights, rows)
        np.testing.assert_allclose(found["totals"], (weights * rows).cumsum(axis=1))
        np.testing.assert_array_equal(found["is_positive"], rows[:, 0] > 0)
