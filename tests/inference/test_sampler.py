"""The sampler's changes of coordinates and its jumps leave the density as it is."""

import tomllib
import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from conftest import shared_case
from numpy.testing import assert_allclose
from scipy import stats
from trend_model import COVARIANCE, ESTIMATE, Trend, make

import jaxcrab
from jaxcrab.api.stages import sequence
from jaxcrab.compute.devices import GPU_PATH_VARIABLE
from jaxcrab.compute.runner import Runner
from jaxcrab.inference.fitting.fits import fit_model
from jaxcrab.inference.sampling import chains, schedule, segments
from jaxcrab.inference.sampling.convergence.propriety import mending_priors
from jaxcrab.inference.sampling.moves.nuts import StepSize
from jaxcrab.inference.sampling.transforms.noncentring import NonCentring
from jaxcrab.models.interface import Ridged
from jaxcrab.options import ProjectOptions, SampleOptions


def thinned(result, name):
    return (
        result.posterior["posterior"]["parameters"].sel(parameter=name).to_numpy()[:, ::5].ravel()
    )


class Plateau(Trend):
    """A narrow peak holds about half of the mass, and a long plateau the rest."""

    def extra(self, values):
        return -5 * jnp.exp(-0.5 * ((values[2] - 1) / 0.1) ** 2)


def test_a_peak_beside_a_plateau_gets_its_share_of_the_draws():
    result = jaxcrab.sample(make(Plateau, spare=(1.05, 0, 20)), progress=False)
    grid = np.linspace(0, 20, 200_001)
    mass = np.cumsum(np.exp(5 * np.exp(-0.5 * ((grid - 1) / 0.1) ** 2)))
    found = stats.kstest(thinned(result, "spare"), lambda x: np.interp(x, grid, mass / mass[-1]))
    assert (result.converged, found.pvalue > 0.001) == (True, True)
    assert result.summary["needs_prior"] == [{"name": "spare", "reason": "reaches both bounds"}]


class Banana(Trend, Ridged):
    """The third parameter follows the square of the slope closely, up to its upper bound."""

    def move_penalties(self):
        return np.array([np.inf, np.inf, 1e-6])

    def ridge_anchor(self, values):
        return jnp.zeros(1)

    def ridge_residuals(self, values, anchor):
        standard = (values[1] - ESTIMATE[1]) / np.sqrt(COVARIANCE[1, 1])
        return (values[2:] - standard**2) / 0.01

    def extra(self, values):
        return 0.5 * jnp.sum(self.ridge_residuals(values, None) ** 2)


def test_a_curved_ridge_is_followed_to_its_hard_bound():
    result = jaxcrab.sample(make(Banana, spare=(0, -1, 2.25)), progress=False)
    standard = (thinned(result, "slope") - ESTIMATE[1]) / np.sqrt(COVARIANCE[1, 1])
    assert stats.kstest(standard, stats.truncnorm(-1.5, 1.5).cdf).pvalue > 0.001
    assert stats.kstest((thinned(result, "spare") - standard**2) / 0.01, "norm").pvalue > 0.001
    assert (result.converged, result.summary["divergences"]) == (True, 0)


@pytest.mark.slow
def test_a_gpu_takes_many_short_chains_and_draws_the_same_density(monkeypatch):
    monkeypatch.setenv(GPU_PATH_VARIABLE, "1")
    result = jaxcrab.sample(make(), progress=False)
    slopes = result.posterior["posterior"]["parameters"].sel(parameter="slope").to_numpy()
    assert result.converged
    assert slopes.shape == (32, 250)
    standard = (slopes[:, ::10].ravel() - ESTIMATE[1]) / np.sqrt(COVARIANCE[1, 1])
    assert stats.kstest(standard, "norm").pvalue > 0.001


@pytest.mark.parametrize(("path", "usual"), [("0", 4), ("1", 32)])
def test_draws_that_a_projection_needs_take_the_devices_chains(model, monkeypatch, path, usual):
    monkeypatch.setenv(GPU_PATH_VARIABLE, path)
    arguments = dict.fromkeys(ProjectOptions._fields) | {"source": "draws", "device": "cpu"}
    sampling, _ = sequence._plan_draws("project", model, None, ["project"], arguments)
    assert sampling.options.chains == usual


def test_vmapped_chains_make_the_same_draws_and_lower_for_cuda(monkeypatch):
    estimate = fit_model(make(Banana, spare=(0, -1, 2.25)), Runner())
    options, records = SampleOptions(seed=1, chains=3), []
    for path in "01":
        monkeypatch.setenv(GPU_PATH_VARIABLE, path)
        if path == "1":
            monkeypatch.setattr(segments, "RUN_BLOCK", None)
        setup = chains.Setup.at(estimate, options)
        moved, tuning = chains.advance(
            setup, setup.chains(NonCentring.identity()), 30, Runner(), adapt=True
        )
        records.append([tuning, chains.advance(setup, moved, 30, Runner())[1]])
    jax.tree.map(partial(assert_allclose, rtol=1e-3, atol=1e-3), *records)
    stacked = segments.Chain(moved.positions, StepSize(*np.ones((6, 3))))
    export = jax.export.export(jax.jit(segments.RUN_BLOCKS.function), platforms=["cuda"])
    lowered = export(moved.kernel, stacked, np.zeros((3, 2), np.uint32), 25, 0.8, False)
    assert lowered.platforms == ("cuda",)
    assert "callback" not in lowered.mlir_module()


class Sloping(Trend):
    def extra(self, values):
        return 0.5 * (values[2] + 0.5) ** 2


@pytest.mark.parametrize("bounds", [(0, 1.5), (0, np.inf), (-np.inf, -0.2), (-np.inf, np.inf)])
def test_the_plain_sampler_draws_a_known_density_with_any_bounds(bounds):
    model = make(Sloping, spare=(np.clip(0.3, *bounds), *bounds))
    result = jaxcrab.sample(model, sampler="plain", mode_search=False, progress=False)
    assert (result.converged, result.sample.sampler, result.sample.draws) == (True, "plain", 4000)
    exact = stats.truncnorm(*np.add(bounds, 0.5), loc=-0.5)
    assert stats.kstest(thinned(result, "spare"), exact.cdf).pvalue > 0.001
    slope = stats.norm(ESTIMATE[1], np.sqrt(COVARIANCE[1, 1]))
    assert stats.kstest(thinned(result, "slope"), slope.cdf).pvalue > 0.001
    draw = result.posterior["posterior"]["parameters"][1, 7].to_numpy()
    assert float(result.posterior["sample_stats"]["lp"][1, 7]) == pytest.approx(
        -model.objective(draw)
    )


@pytest.mark.slow
def test_both_samplers_agree_on_the_simulated_stock(crab):
    plain, adaptive = (
        jaxcrab.sample(crab, sampler=sampler, progress=False).sample
        for sampler in ("plain", "adaptive")
    )
    error = np.hypot(*(found.precision["ofl"]["monte_carlo_error"] for found in (plain, adaptive)))
    assert plain.ofl.mean == pytest.approx(adaptive.ofl.mean, abs=3.5 * error)
    assert plain.ofl.sd == pytest.approx(adaptive.ofl.sd, rel=0.1)


class Ignoring(Trend):
    def extra(self, values):
        return self.parameters.negative_log_prior(values)


def test_an_improper_posterior_is_refused_with_a_prior_that_mends_it():
    with pytest.raises(jaxcrab.InputError, match="improper: nothing limits spare") as refusal:
        jaxcrab.sample(make(Ignoring, spare=(3,)), progress=False)
    prior = tomllib.loads(str(refusal.value).partition("--priors: ")[2])["spare"]
    assert prior == {"form": "normal", "mean": 3, "sd": 1}
    mended = make(Ignoring, spare=(3, -np.inf, np.inf, True, tuple(prior.values())))
    result = jaxcrab.sample(mended, progress=False)
    assert result.converged
    assert stats.kstest(thinned(result, "spare"), stats.norm(3, 1).cdf).pvalue > 0.001


def test_a_file_of_priors_adds_their_density(crab, tmp_path):
    path, name = tmp_path / "priors.toml", "male.molting.mean"
    path.write_text(f'[priors]\n"{name}" = {{ form = "normal", mean = 130, sd = 2 }}\n')
    table = jaxcrab.load("simulated-crab", priors=path).parameters
    here = table.start
    there = np.where(np.array(table.names) == name, 131, here)

    def rise(parameters):
        return parameters.negative_log_prior(there) - parameters.negative_log_prior(here)

    expected = stats.norm(130, 2).logpdf(135) - stats.norm(130, 2).logpdf(131)
    assert rise(table) - rise(crab.parameters) == pytest.approx(expected)
    path.write_text('[priors]\n"male.molting.men" = { form = "normal", mean = 130, sd = 2 }\n')
    with pytest.raises(jaxcrab.InputError, match=r"line 2.*did you mean 'male.molting.mean'"):
        jaxcrab.load("simulated-crab", priors=path)


def test_a_prior_on_a_series_holds_for_each_that_has_none_of_its_own(crab, tmp_path):
    path, series = tmp_path / "priors.toml", "recruitment.deviations"
    names = [name for name in crab.parameters.names if series in name]
    line = '"{}" = {{ form = "normal", mean = 0.5, sd = {} }}\n'.format
    path.write_text("[priors]\n" + line(names[1], 3) + line(series, 2))
    table = jaxcrab.load("simulated-crab", priors=path).parameters
    moved = np.isin(table.names, names)
    here, there = (np.where(moved, value, table.start) for value in (0.5, 1.5))
    rise = table.negative_log_prior(there) - table.negative_log_prior(here)
    assert rise == pytest.approx((len(names) - 1) / 8 + 1 / 18)
    path.write_text(f'[priors]\n"{series}" = {{ form = "lognormal", mean = 1, sd = 1 }}\n')
    with pytest.raises(jaxcrab.InputError, match=r"line 2.*expected a start above 0"):
        jaxcrab.load("simulated-crab", priors=path)


def test_several_of_a_series_are_mended_by_one_prior(crab):
    estimate = fit_model(crab, Runner())
    names = [name for name in crab.parameters.names if name.startswith("recruitment.deviations")]

    def advised(count):
        advice = mending_priors(estimate, [[name] for name in names[:count]])
        return tomllib.loads(advice.partition("--priors: ")[2].replace("; ", "\n"))

    assert list(advised(2)) == names[:2]
    ((name, prior),) = advised(3).items()
    values = estimate.values[np.isin(crab.parameters.names, names)]
    assert name == "recruitment.deviations"
    assert prior["mean"] == pytest.approx(values.mean(), abs=1e-3)
    assert prior["sd"] == pytest.approx(max(1, 1.5 * values.std()), abs=0.05)


def test_pointwise_likelihoods_add_up_and_arviz_cross_validates_them(assessment, model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        stored = arviz.from_netcdf(assessment.folder / "posterior.nc")
        loo = arviz.loo(stored, pointwise=True)
    scores, values = stored.log_likelihood["data"], np.array(model.parameters.start)
    assert np.median(loo.pareto_k) < 0.5
    values[model.parameters.estimated] = stored.posterior["parameters"][1, 7]
    table = pd.DataFrame({"name": model.parameters.names, "estimate": values})
    table.to_csv(assessment.folder.parent / "draw.csv", index=False)
    parts = jaxcrab.evaluate(model, par=assessment.folder.parent / "draw.csv").summary["components"]
    of_data = sum(part for key, part in parts.items() if key.startswith(("survey", "c", "tags")))
    assert -float(scores[1, 7].sum()) == pytest.approx(of_data)
    assert -float(stored.sample_stats["lp"][1, 7]) == pytest.approx(sum(parts.values()))


def test_simulated_data_cover_most_of_the_observed(assessment):
    table = assessment.tables["posterior_predictive"].query("data_set == 'cpue'")
    assert table["observed"].between(table["q025"], table["q975"]).mean() > 0.88
    checks = assessment.tables["predictive_checks"].set_index("data_set")
    assert checks.loc["cpue", "replicated"] == pytest.approx(len(table), rel=0.1)  # a chi-square


def test_interrupted_chains_resume_to_the_same_draws(assessment, model, tmp_path, monkeypatch):
    short = {"chains": 2, "warmup": 40, "draws": 20, "mode_search": False}
    short |= {"out": tmp_path, "progress": False}

    def only_warm_up(*given, adapt=False):
        if not adapt:
            raise KeyboardInterrupt
        return chains.advance(*given, adapt=adapt)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(schedule, "advance", only_warm_up)
        jaxcrab.sample(model, **short)
    with pytest.warns(jaxcrab.AssessmentWarning):
        resumed, whole = (jaxcrab.sample(model, **short | other) for other in ({}, {"out": None}))
    assert resumed.record["resumed_runs"] >= 2 * 4  # each chain's windows
    assert_allclose(resumed.posterior["posterior"]["ofl"], whole.posterior["posterior"]["ofl"])


@pytest.mark.slow
@pytest.mark.parametrize("case", ["smbkc-2024", "nsrkc-2024", "bbrkc-2025"])
def test_published_assessments_converge_with_the_defaults(case):
    summary = jaxcrab.sample(shared_case(case), progress=False).summary
    assert summary["converged"]
    assert summary["max_rhat"] <= 1.01
    assert summary["min_ess_bulk"] >= 400
    assert summary["divergences"] < 0.0025 * summary["draws"]
