"""Programs are traced once, found again, and fit for a GPU."""

import re

import jax
import numpy as np
import pytest
from conftest import edit

import jaxcrab
from jaxcrab.compute.batching import stack_models
from jaxcrab.compute.programs import Program
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT
from jaxcrab.inference.derived import DERIVE
from jaxcrab.inference.fitting.newton import Box, NewtonState
from jaxcrab.inference.fitting.optimise import STEP
from jaxcrab.inference.sampling import nuts
from jaxcrab.inference.sampling.coordinates import Coordinates
from jaxcrab.inference.sampling.jump_tuning import Plateaus, first_jumps
from jaxcrab.sweeps.self_test import SIMULATE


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


def test_peels_share_the_fits_program_and_batch_rightly(model, estimates):
    alone = [VALUE_AND_GRADIENT.over(model.peel(n), estimates[None])[0][0] for n in range(8)]
    compiled = len(VALUE_AND_GRADIENT.batched._compiled)
    together, _ = VALUE_AND_GRADIENT.bind([model.peel(n) for n in range(8)])(
        np.tile(estimates, (8, 1))
    )
    np.testing.assert_allclose(together, alone, rtol=1e-13)
    assert len(set(alone)) == 8
    assert len(VALUE_AND_GRADIENT.batched._compiled) == compiled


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
    for program in (VALUE_AND_GRADIENT, DERIVE):
        assert_lowers_for_cuda(program.batched, stack_models([model] * 4), np.tile(values, (4, 1)))
    assert_lowers_for_cuda(SIMULATE, model, values, seed)


def test_the_optimiser_and_the_sampler_lower_for_cuda_without_callbacks(model):
    vectors, scalars = np.ones((4, 5)), np.ones(4)
    box, state = (
        Box(*[vectors] * 3, scalars),
        NewtonState(vectors, scalars, vectors, np.ones((4, 5, 5)), scalars),
    )
    assert_lowers_for_cuda(STEP, None, box, state, vectors, scalars, vectors, scalars > 0)
    free = model.parameters.estimated.sum()
    around = Coordinates.around(model, model.parameters.start, np.zeros(free), np.eye(free))
    kernel = nuts.Kernel(model, around, first_jumps(Plateaus([0], np.zeros(free, bool)), around))
    chain, seed = nuts.Chain(np.zeros(free), nuts.Tuning.starting_at(1)), np.zeros(2, np.uint32)
    assert_lowers_for_cuda(nuts.RUN_BLOCK, kernel, chain, seed, 5, 0.9, True)
