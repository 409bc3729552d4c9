"""Every command against the exact answers of a user's own model."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from trend_model import COVARIANCE, DESIGN, ESTIMATE, SIMULATED, Trend, make

import jaxcrab
from jaxcrab import AssessmentWarning, InputError

LOG_OFL = stats.norm(
    np.log(0.2) + DESIGN[-1] @ ESTIMATE, np.sqrt(DESIGN[-1] @ COVARIANCE @ DESIGN[-1])
)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    model = make(name="=1+1 $x$", stock="<script>alert('crab')</script>")
    out = tmp_path_factory.mktemp("trend")
    return jaxcrab.assess(model, runs=10, peels=3, pstar=0.3, out=out, progress=False)


def test_estimates_and_delta_method_equal_least_squares(result):
    fit = result.summary["fit"]
    assert_allclose(list(fit["parameters"].values()), [*ESTIMATE, 0], atol=1e-9)
    errors = fit["standard_errors"]
    assert_allclose(errors["parameters"]["slope"], np.sqrt(COVARIANCE[1, 1]))
    assert_allclose(errors["ofl"], fit["ofl"] * LOG_OFL.std(), rtol=1e-6)
    assert fit["on_bounds"] == ["spare"]
    assert errors["parameters"]["spare"] is None


def test_posterior_equals_the_exact_one_even_against_a_bound(result):
    draws = result.posterior["posterior"].to_dataset().isel(draw=slice(None, None, 4))
    spare = draws["parameters"].sel(parameter="spare").to_numpy().ravel()
    assert stats.kstest(spare, stats.truncexpon(3, scale=1 / 3).cdf).pvalue > 0.001
    assert stats.kstest(np.log(draws["ofl"].to_numpy().ravel()), LOG_OFL.cdf).pvalue > 0.001
    assert_allclose(result.summary["sample"]["abc_pstar"], np.exp(LOG_OFL.ppf(0.3)), rtol=0.01)


def test_mohns_rho_equals_a_hand_calculation(result):
    ratios = [
        np.exp(DESIGN[n - 1] @ (np.linalg.lstsq(DESIGN[:n], SIMULATED[:n])[0] - ESTIMATE))
        for n in (11, 10, 9)
    ]
    assert_allclose(result.summary["retro"]["mohns_rho"], np.mean(ratios) - 1, atol=1e-8)
    # Its OFL is a fixed share of its last MMB.
    assert_allclose(result.summary["retro"]["mohns_rho_ofl"], np.mean(ratios) - 1, atol=1e-8)


def test_a_parameters_profile_is_the_exact_parabola():
    result = jaxcrab.profile(make(), over="slope", points=5, progress=False)
    points, sd = result.tables["profile"], np.sqrt(COVARIANCE[1, 1])
    assert_allclose(points["value"], ESTIMATE[1] + sd * np.array([-3, -1.5, 0, 1.5, 3]), rtol=1e-5)
    assert_allclose(points["rise"], 0.5 * ((points["value"] - ESTIMATE[1]) / sd) ** 2, atol=1e-8)
    limits = result.summary["lower_95"], result.summary["upper_95"]
    assert_allclose(limits, stats.norm(ESTIMATE[1], sd).interval(0.95), rtol=1e-5)
    parts = result.tables["profile_components"].groupby("point")["rise"].sum()
    assert_allclose(parts, points["rise"], atol=1e-8)


def test_the_ofls_profile_is_the_exact_one():
    result = jaxcrab.profile(make(), points=21, progress=False)
    points = result.tables["profile"]
    exact = 0.5 * ((np.log(points["value"]) - LOG_OFL.mean()) / LOG_OFL.std()) ** 2
    assert_allclose(points["rise"], exact, atol=1e-7)
    limits = result.summary["lower_95"], result.summary["upper_95"]
    assert_allclose(limits, np.exp(LOG_OFL.interval(0.95)), rtol=1e-3)


def test_a_self_test_of_least_squares_is_unbiased_and_covers():
    result = jaxcrab.selftest(make(), runs=200, progress=False)
    slope = result.tables["selftest_parameters"].set_index("name").loc["slope"]
    sd = np.sqrt(COVARIANCE[1, 1])
    assert abs(slope["bias"]) < 3 * sd / np.sqrt(200)
    assert slope["sd"] == pytest.approx(sd, rel=0.15)
    assert result.summary["ofl"]["coverage"] == pytest.approx(0.95, abs=0.045)


@pytest.mark.parametrize("command", [jaxcrab.reweight, jaxcrab.missing_survey])
def test_a_model_that_lists_no_observations_is_refused_their_sweeps(command):
    with pytest.raises(InputError, match="expected a"):
        command(make())


def test_names_stay_text_in_the_report(result):
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


def test_a_seed_fixes_the_draws():
    def draws(seed):
        with pytest.warns(AssessmentWarning, match="sampler did not converge"):
            run = jaxcrab.sample(make(), warmup=40, draws=20, seed=seed, progress=False)
        return run.posterior["posterior"]["parameters"].to_numpy()

    first = draws(5)
    assert (first == draws(5)).all()
    assert (first != draws(6)).all()
    assert (first[0] != first[1]).all()


class Confounded(Trend):
    def components(self, values):
        return super().components(values.at[0].add(values[2]).at[2].set(0))


def test_a_confounded_pair_is_named_and_gets_no_standard_error():
    with pytest.warns(AssessmentWarning, match="singular"):
        summary = jaxcrab.fit(make(Confounded), progress=False).summary
    assert summary["flat_directions"] == [["level", "spare"]]
    assert summary["standard_errors"]["ofl"] is None
    assert_allclose(summary["standard_errors"]["parameters"]["slope"], np.sqrt(COVARIANCE[1, 1]))


class Saddle(Trend):
    def extra(self, values):
        return -(values[2] ** 2)


def test_a_saddle_is_not_convergence(monkeypatch):
    monkeypatch.setattr("jaxcrab.inference.fitting.saddles._MOST_SADDLES", 0)
    with pytest.warns(AssessmentWarning, match="saddle in spare"):
        assert not jaxcrab.fit(make(Saddle, spare=(0, -1, 1)), progress=False).converged


class Kinked(Trend):
    def extra(self, values):
        return jnp.where(values[2] > 0.3, 5, -5) * (values[2] - 0.3)


def test_a_fit_that_fails_says_so_everywhere(tmp_path):
    with pytest.warns(AssessmentWarning) as warned:
        result = jaxcrab.assess(
            make(Kinked), warmup=20, draws=10, runs=2, peels=1, out=tmp_path, progress=False
        )
    assert "The fit did not converge" in str(warned[0].message)
    assert not result.summary["fit"]["converged"]
    assert "NOT CONVERGED" in repr(result)
    assert "NOT CONVERGED" in (tmp_path / "report.html").read_text(encoding="utf-8")
    stored = jaxcrab.open_run(tmp_path)
    assert not any(table["fit_converged"].any() for table in stored.tables.values())
    assert stored.posterior["posterior"].attrs["fit_converged"] == 0
    assert result.summary["retro"]["mohns_rho"] is None
    with pytest.warns(AssessmentWarning, match="a fit that did not converge"):
        assert not jaxcrab.evaluate(make(Kinked), par=tmp_path).converged


class Undefined(Trend):
    def extra(self, values):
        return jnp.log(-values[2])


def test_an_objective_that_is_not_finite_is_refused_by_component():
    with pytest.raises(InputError, match="not finite: extra"):
        jaxcrab.fit(make(Undefined), progress=False)
