"""The seasonal model against scipy, plain arithmetic, its own laws, and a known truth."""

import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest
from conftest import compiled, edit, run_cli, strict_json
from gmacs_options import ANSWERS, OPTIONS, trial_values, write_options
from scipy import optimize, special, stats

import jaxcrab
from jaxcrab.core import growth
from jaxcrab.core.gamma import log_gamma, log_gamma_between
from jaxcrab.formats.bundled import bundled_models
from jaxcrab.inference.derived import derive, derive_one
from jaxcrab.models.seasonal.equations.dynamics import Calendar, YearRates, run_up, run_year
from jaxcrab.reporting.page import render_files

TRUTH = bundled_models()["simulated-crab"].with_name("truth.par")


@pytest.fixture(scope="module")
def crab_values(crab_fit):
    return crab_fit.tables["parameters"]["estimate"].to_numpy()


def gamma_log_mass(lower, upper, shape):
    return log_gamma_between(jax.numpy.log(lower), jax.numpy.log(upper), shape) - log_gamma(shape)


def test_gamma_mass_matches_scipy():
    generator = np.random.default_rng(1)
    shape, lower = np.exp(generator.uniform(-2, 6, (2, 500)))
    upper = lower * np.exp(generator.uniform(0.01, 3, 500))
    expected = stats.gamma.cdf(upper, shape) - stats.gamma.cdf(lower, shape)
    np.testing.assert_allclose(
        np.exp(jax.jit(gamma_log_mass)(lower, upper, shape)), expected, atol=1e-7
    )


def test_gamma_mass_slopes_match_scipys_differences():
    point = np.array([3.0, 4.5, 2.7])

    def log_mass(lower, upper, shape):
        return np.log(stats.gamma.cdf(upper, shape) - stats.gamma.cdf(lower, shape))

    expected = [
        (log_mass(*point + step) - log_mass(*point - step)) / 2e-5 for step in 1e-5 * np.eye(3)
    ]
    slopes = jax.jit(jax.grad(gamma_log_mass, argnums=(0, 1, 2)))(*point)
    np.testing.assert_allclose(slopes, expected, rtol=1e-7)


def test_log_gamma_matches_scipy():
    x = np.geomspace(1e-12, 1e9, 500)
    np.testing.assert_allclose(jax.jit(log_gamma)(x), special.gammaln(x), rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("form", ["gamma_increment", "gamma_size", "folded_normal"])
def test_growth_rows_sum_to_one_and_no_crab_shrinks(form):
    edges, increment = np.arange(60.0, 170, 10), np.random.default_rng(2).uniform(2, 25, 10)
    mean = increment + (form != "gamma_increment") * (edges[:-1] + 5)
    matrix = jax.jit(getattr(growth, f"{form}_growth"))(edges, mean, 2.0)
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    assert matrix.min() > -1e-8
    assert not np.tril(matrix, -1).any()


@pytest.mark.parametrize(
    ("states", "shells", "terminal"), [(1, 2, False), (2, 1, False), (2, 2, True)]
)
def test_crab_are_conserved_and_a_run_up_is_that_many_years(states, shells, terminal):
    generator, calendar = (
        np.random.default_rng(3),
        Calendar(1, 2, 0, terminal, (2, states, shells, 5)),
    )
    molting, maturation, recruits = generator.random((3, 2, 5))
    rates = YearRates(
        np.ones((3, 2, states, 5)),
        molting,
        generator.dirichlet(np.ones(5), (2, 5)),
        maturation,
        recruits,
    )
    year = jax.jit(lambda numbers, rates: run_year(numbers, rates, calendar)[0])
    numbers = generator.random(calendar.shape)
    assert year(numbers, rates).sum() == pytest.approx(numbers.sum() + recruits.sum())
    rates, numbers = (
        rates._replace(survival=generator.uniform(0.8, 1, rates.survival.shape)),
        0 * numbers,
    )
    for _ in range(37):
        numbers = year(numbers, rates)
    np.testing.assert_allclose(jax.jit(run_up, static_argnums=1)(rates, calendar, 37.0), numbers)


def test_tier_3_against_plain_arithmetic(crab, crab_fit, crab_values):
    """Seasons of 0.3, 0.1 and 0.6 of M; fishing in the second; MMB at the start of the third."""
    stock = jax.device_get(
        compiled(lambda model, values: model.stock(values), crab, crab_values)(crab, crab_values)
    )
    summary, weight = crab_fit.summary, crab.stock.weight[0, :, 0]
    selectivity, retention = (np.asarray(curves[0]) for curves in stock.curves.by_year())
    natural, retention = stock.natural_mortality[0, :, 0], retention[0]
    killed = selectivity[:2] * np.array([retention + 0.2 * (1 - retention), np.full((2, 8), 0.8)])
    pot, trawl = stock.capture_rate[15:20, :, 0].mean(axis=0)
    sexes = np.array([1, np.exp(summary["parameters"]["fleets.Pot.female.fishing.log_level"])])
    recruits = stock.recruits.number[1:19].mean(axis=0)[:, None] * stock.recruit_sizes

    def year(numbers, pot, trawl=trawl):
        fishing = pot * sexes[:, None] * killed[0] + trawl * killed[1]
        total = fishing + 0.1 * natural
        numbers = numbers * np.exp(-0.3 * natural)
        dead = np.sum(numbers * weight * fishing / total * (1 - np.exp(-total)))
        numbers = numbers * np.exp(-total)
        mmb = numbers[0] @ (weight[0] * [0, 0, 0, 0.5, 1, 1, 1, 1])
        numbers = numbers * np.exp(-0.6 * natural)
        molted = numbers * stock.molt_probability[0]
        grown = [of_sex @ matrix[0] for of_sex, matrix in zip(molted, stock.growth, strict=True)]
        return numbers - molted + grown + recruits, mmb, dead

    def equilibrium(*rates):
        numbers = np.zeros((2, 8))
        for _ in range(300):
            numbers, mmb, _ = year(numbers, *rates)
        return mmb

    bmsy, now = 0.35 * equilibrium(0, 0), stock.numbers[0][20, :, 0, 0]
    f_35 = optimize.brentq(lambda rate: equilibrium(rate) - bmsy, 0, 10 * pot)
    f_ofl = optimize.brentq(
        lambda rate: f_35 * (year(now, rate)[1] / bmsy - 0.1) / 0.9 - rate, 0, f_35
    )
    assert summary["tier_level"] == "b"
    found = [summary[key] for key in ("bmsy", "f_msy", "f_ofl", "current_mmb", "ofl")]
    assert found == pytest.approx([bmsy, f_35, f_ofl, *year(now, f_ofl)[1:]], rel=1e-6)
    assert sum(summary["ofl_by_fleet"].values()) == pytest.approx(summary["ofl"])
    assert summary["tier4_bmsy"] == pytest.approx(
        np.mean([summary["mmb"][str(year)] for year in range(2001, 2019)])
    )


@pytest.mark.slow
def test_reference_points_can_be_differentiated_and_vmapped(crab, crab_values):
    direction = np.random.default_rng(4).normal(size=len(crab_values)) * crab.parameters.estimated
    points = crab_values + 1e-6 * np.array([direction, -direction])

    def batched(model, points):
        return jax.vmap(jax.value_and_grad(lambda values: model.reference_points(values)["ofl"]))(
            points
        )

    ofl, slopes = jax.device_get(compiled(batched, crab, points)(crab, points))
    np.testing.assert_allclose(ofl, derive(crab, points)[0]["ofl"])
    assert slopes.mean(axis=0) @ direction == pytest.approx((ofl[0] - ofl[1]) / 2e-6, rel=1e-5)


def test_the_fit_recovers_the_simulated_truth(crab, crab_fit):
    truth, fit = jaxcrab.evaluate(crab, par=TRUTH).summary, crab_fit.summary
    assert fit["converged"]
    assert fit["objective"] < truth["objective"]
    for key in ("bmsy", "current_mmb", "ofl"):
        assert abs(fit[key] - truth[key]) < 2.5 * fit["standard_errors"][key]


def test_the_causes_add_up_to_gmacss_advice(crab_fit):
    theirs = crab_fit.summary["as_gmacs"]
    (cause,) = theirs["causes"]
    assert "catch equation" in cause["cause"]
    assert crab_fit.summary["ofl"] + cause["changes"]["ofl"] == pytest.approx(
        theirs["ofl"], rel=1e-5
    )


def test_a_fits_par_file_is_a_pin_and_survives_in_its_run_folder(crab_fit, gmacs_folder):
    assert jaxcrab.open_run(crab_fit.folder).gmacs_par == crab_fit.gmacs_par
    shutil.copyfile(crab_fit.folder / "gmacs.par", gmacs_folder / "gmacs.pin")
    summary = strict_json(
        run_cli("evaluate", gmacs_folder, "--gmacs-version", "2.20.32", "--json").stdout
    )
    assert summary["objective"] == pytest.approx(crab_fit.summary["objective"], abs=1e-9)
    assert "as asked" in summary["notes"][0]


def test_gmacss_own_par_file_is_never_overwritten(gmacs_folder):
    shutil.copyfile(TRUTH, gmacs_folder / "gmacs.par")
    with pytest.raises(jaxcrab.InputError, match="did not write this file"):
        jaxcrab.fit(gmacs_folder, out=gmacs_folder)


@pytest.mark.slow
def test_a_peel_is_the_model_that_gmacs_dat_peels(tmp_path):
    folder = write_options(OPTIONS["as shipped"], tmp_path)
    full = jaxcrab.load(folder)
    edit(folder / "gmacs.dat", "0            # peels", "3")
    cut, masked = jaxcrab.load(folder), full.peel(3)
    values = trial_values(cut)
    given = dict(zip(full.parameters.names, full.parameters.start + 0.1, strict=True))
    given |= dict(zip(cut.parameters.names, values, strict=True))
    same = np.array(list(given.values()))

    def answers(model, values):
        return model.objective(values), model.reference_points(values)["ofl"]

    objective, ofl = compiled(answers, cut, values)(cut, values)
    assert jaxcrab.evaluate(masked).summary["advice_year"] == 2017
    assert derive_one(masked, same)[0]["ofl"] == pytest.approx(ofl)
    assert compiled(type(masked).objective, masked, same)(masked, same) == pytest.approx(objective)


@pytest.mark.slow
def test_every_command_works(crab):
    with pytest.warns(jaxcrab.AssessmentWarning, match="sampler (that )?did not converge"):
        result = jaxcrab.assess(
            crab, chains=2, warmup=40, draws=40, runs=2, peels=2, progress=False
        )
    summary = result.summary
    assert summary["jitter"]["at_best"] == 2
    assert [peel["converged"] for peel in summary["retro"]["peels"]] == [True, True]
    assert (
        summary["sample"]["ofl"]["q025"] < summary["fit"]["ofl"] < summary["sample"]["ofl"]["q975"]
    )
    assert "As GMACS 2.20.32 prints it" in render_files(result)["report.html"].decode()


def test_the_sweeps_work_on_two_sexes(crab):
    missing = jaxcrab.missing_survey(crab, peels=1, progress=False)
    assert missing.converged
    assert missing.summary["surveys"] == ["Survey"]
    assert missing.summary["proxies"]["spread"]["current_mmb"] > 0
    # The data were simulated with their stated sample sizes.
    weights = jaxcrab.reweight(crab, method="mcallister-ianelli", progress=False).summary
    assert np.median(list(weights["multipliers"].values())) == pytest.approx(1, abs=0.25)
    assert jaxcrab.selftest(crab, runs=3, progress=False).summary["converged"] == 3


@pytest.mark.slow
def test_model_24_has_the_reports_rho_and_its_two_optima():
    assert jaxcrab.retro("nsrkc-24.0").summary["mohns_rho"] == pytest.approx(0.201, abs=0.02)
    # About one start in 80 leads to the lower optimum, and rounding decides which.
    with pytest.warns(jaxcrab.AssessmentWarning, match="best optimum"):
        summary = jaxcrab.jitter("nsrkc-24.0", runs=400).summary
    assert summary["converged"] >= 380
    best, second = (optimum["objective"] for optimum in summary["optima"][:2])
    assert second - best == pytest.approx(4188.031781 - 4186.245808, abs=0.01)  # Table 14


@pytest.mark.slow
def test_model_24_fits_to_gmacss_objective():
    assert jaxcrab.fit("nsrkc-24.0", progress=False).summary["objective"] == pytest.approx(
        4188.789, abs=1e-3
    )


def test_model_24_gives_both_published_ofls():
    summary = jaxcrab.evaluate("nsrkc-24.0", par=ANSWERS.with_name("nsrkc-24.0.par")).summary
    assert summary["objective"] == pytest.approx(4188.789, abs=1e-3)
    assert summary["as_gmacs"]["ofl"] == pytest.approx(1150, abs=5)
    assert summary["ofl_two_season"] == pytest.approx(630, abs=5)  # the report's 0.63 million lb
    assert summary["f_ofl"] == pytest.approx(0.18)
    assert "whole of gamma x M" in summary["as_gmacs"]["causes"][0]["cause"]


def test_simulated_compositions_are_multinomial_across_their_parts(crab):
    """Samples of one, two and three rows, with bins that can hold nothing."""
    sample, sizes = np.array([0, 1, 1, 2, 2, 2]), np.array([30.0, 200, 7])
    shares = np.random.default_rng(1).random((6, 4)) * [1, 0, 1, 1]
    shares[-1, 2:] = 0
    shares /= np.bincount(sample, shares.sum(axis=1))[sample, None]
    group = replace(
        crab.compositions[0],
        likelihood="multinomial",
        sample=sample,
        sample_size=sizes,
        weight=np.ones(3),
        log_dispersion_position=np.zeros(3, int),
    )
    draw = jax.jit(jax.vmap(lambda key: group.simulate(np.zeros(1), shares, key).observed))
    counts = np.asarray(draw(jax.random.split(jax.random.key(1), 4000))) * sizes[sample, None]
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    for size_class, size in enumerate(sizes):
        drawn, chances = (
            counts[:, sample == size_class].reshape(4000, -1),
            shares[sample == size_class].ravel(),
        )
        exact = size * (np.diag(chances) - np.outer(chances, chances))
        assert not drawn[:, chances == 0].any()
        assert (
            abs(drawn.mean(axis=0) - size * chances) <= 4 * np.sqrt(exact.diagonal() / 4000)
        ).all()
        np.testing.assert_allclose(np.cov(drawn.T), exact, atol=0.08 * exact.max())


def test_the_pasted_francis_weights_have_settled(crab):
    weights = jaxcrab.reweight(crab, progress=False).reweight
    pasted = jaxcrab.reweight(jaxcrab.vary(crab, weights.settings), progress=False).reweight
    assert len(pasted.iterations) == 1
    assert pasted.iterations[0].ofl == pytest.approx(weights.iterations[-1].ofl, rel=1e-6)
    assert set(weights.settings.values()) <= set(weights.control_file_row)
