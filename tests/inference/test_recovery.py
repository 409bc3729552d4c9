"""Known parameters are recovered from simulated data."""

from dataclasses import replace

import jax
import numpy as np
from numpy.testing import assert_allclose

import jaxcrab
from jaxcrab.inference.derivatives import hessian
from jaxcrab.inference.derived import derive_one
from jaxcrab.inference.fitting.optimise import Run, minimise

simulate = jax.jit(lambda model, values, seed: model.simulate(values, jax.random.key(seed)))


def test_precise_data_give_back_the_parameters(model, estimates):
    names, truth = np.array(model.parameters.names), estimates.copy()
    changes = {
        "cpue.extra_variance": 0,
        "growth.intercept": 13,
        "natural_mortality.multipliers[7+8]": 2.5,
        "recruitment.logits[1]": 1.5,
        "recruitment.logits[2]": 1,
        "trawl.selectivity.log_slope": -2.4,
    }
    for name, value in changes.items():
        truth[names == name] = value
    precise = replace(
        model,
        kappa=np.array(1e-12),  # the stated 0.001 is a bias that data this precise would show
        surveys=replace(model.surveys, cv=model.surveys.cv / 300),
        cpue=replace(model.cpue, cv=model.cpue.cv / 300),
        compositions=replace(model.compositions, weight=model.compositions.weight * 1e5),
        tags=replace(model.tags, weight=model.tags.weight * 1e5),
    )
    simulated = jax.device_get(simulate(precise, truth, 1))
    (optimum,) = minimise(
        [Run(simulated, model.parameters.start)], np.flatnonzero(model.parameters.estimated)
    )
    free = np.flatnonzero(model.parameters.estimated & (names != "cpue.extra_variance"))
    errors = np.sqrt(np.diag(np.linalg.inv(hessian(simulated, optimum.values, free))))
    assert errors.max() < 0.1  # mean recruitment stays at 0.5 / sqrt(48), however good the data
    assert (abs(optimum.values - truth)[free] < 4 * errors).all()
    fitted, true = (derive_one(model, values) for values in (optimum.values, truth))
    assert_allclose(fitted[1]["mmb"], true[1]["mmb"], rtol=0.005)
    assert_allclose(fitted[0]["ofl"], true[0]["ofl"], rtol=0.01)


def test_data_as_noisy_as_the_real_give_the_stated_standard_errors(model, fitted, tmp_path):
    result = jaxcrab.selftest(model, runs=40, out=tmp_path, progress=False)
    runs = result.tables["selftest"].query("converged")
    assert result.summary["converged"] == len(runs) >= 38
    for name in ("current_mmb", "bmsy"):
        truth, error = fitted.summary[name], fitted.summary["standard_errors"][name]
        assert abs(runs[name].mean() - truth) < 0.75 * error
        assert 0.6 < runs[name].std() / error < 1.4
        covered = abs(np.log(runs[name] / truth)) < 1.96 * runs[f"{name}_se"] / runs[name]
        assert_allclose(result.summary[name]["coverage"], covered.mean())
        assert_allclose(result.summary[name]["relative_bias"], runs[name].mean() / truth - 1)
    assert (tmp_path / "figures" / "selftest.png").exists()
