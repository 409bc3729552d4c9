"""Programs are traced once, found again, and fit for a GPU."""

import jax
import numpy as np
import pytest
from conftest import edit

import jaxcrab
from jaxcrab.compute.programs import Program
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT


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
    compiled = len(VALUE_AND_GRADIENT._program._compiled)
    together, _ = VALUE_AND_GRADIENT.bind([model.peel(n) for n in range(8)])(
        np.tile(estimates, (8, 1))
    )
    np.testing.assert_allclose(together, alone, rtol=1e-13)
    assert len(set(alone)) == 8
    assert len(VALUE_AND_GRADIENT._program._compiled) == compiled


def test_the_batched_gradient_lowers_for_cuda(model, estimates):
    gradients = jax.jit(jax.vmap(jax.grad(model.objective)))
    lowered = jax.export.export(gradients, platforms=["cuda"])(np.tile(estimates, (4, 1)))
    assert "callback" not in lowered.mlir_module()
