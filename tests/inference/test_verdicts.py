"""A posterior or a run is called converged only if it is."""

import warnings
from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats
from trend_model import COVARIANCE, ESTIMATE, Trend, make

import jaxcrab
from jaxcrab import AssessmentWarning
from jaxcrab.api.stages import review
from jaxcrab.compute.runner import Runner
from jaxcrab.inference.fitting.fits import fit_model, refit
from jaxcrab.inference.fitting.optimise import Run
from jaxcrab.inference.fitting.ridges import are_apart
from jaxcrab.inference.sampling import chains, schedule
from jaxcrab.inference.sampling.allotment import SEGMENT
from jaxcrab.inference.sampling.convergence.mixing import advice_precision, mixing
from jaxcrab.inference.sampling.convergence.propriety import endless_tails
from jaxcrab.inference.sampling.convergence.verdict import Circumstances, judge
from jaxcrab.inference.sampling.modes import (
    Mode,
    gather_in_a_mode,
    modes_among,
    representatives,
    visits,
)
from jaxcrab.inference.sampling.posterior import sample_posterior
from jaxcrab.inference.sampling.transforms.noncentring import NonCentring
from jaxcrab.inference.sampling.umbrellas import Thinning, Umbrellas
from jaxcrab.options import SampleOptions
from jaxcrab.reporting.headline import concerns
from jaxcrab.results import Stage

UNBOUNDED = (0.3, -np.inf, np.inf)


class Shaped(Trend):
    """The third parameter's density is chosen by data, so that every case shares its programs."""

    shape: np.ndarray

    def extra(self, values):
        kind, first, second, third = self.shape
        spare = values[2]
        near, far = -0.5 * ((spare - 1) / 0.1) ** 2, (spare - first) / second
        return jnp.stack(
            [
                -jnp.logaddexp(near, -third - 0.5 * far**2),
                -jnp.logaddexp(near, -third - abs(far)),
                -jnp.logaddexp(near, -third - far**4),
                -third * jnp.exp(-0.5 * far**2),
                third * jnp.log1p(far**2),
                third * jnp.tanh(far) ** 2 + 0.5 * (spare / 1e4) ** 2,
                third * jnp.tanh(jnp.minimum(far, 0)) ** 2 + jnp.maximum(far, 0) ** 2,
                spare**2 * (spare**2 + first) + third,
            ]
        )[kind.astype(int)]

    def reference_points(self, values):
        points = super().reference_points(values)
        return points | {"ofl": points["ofl"] * jnp.exp(-values[2] / 5)}


KINDS = ("normal", "kinked", "flat top", "well", "student", "wide prior", "one side", "double well")


def shaped(kind, *shape, spare=(1.2, 0, 10)):
    shape = np.array([KINDS.index(kind), *shape], float)
    return make(lambda *fields: Shaped(*fields, shape), spare=spare)


def quietly(command, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)
        return command(*arguments, **options, progress=False)


def assess(model, **options):
    return quietly(jaxcrab.assess, model, runs=16, peels=1, draws=1000, **options)


@pytest.fixture
def unaware(monkeypatch):
    """Chains that cannot leave the fit's mode, as when jumps are all refused."""
    begin = chains.Setup.at
    monkeypatch.setattr(chains.Setup, "at", lambda *given: begin(*given[:2]))
    monkeypatch.setattr(chains, "find_plateaus", lambda *given: [])


def exact_share(model, beyond):
    """Of the mass, by quadrature."""
    grid = np.linspace(0, 10, 20_001)
    density = np.exp(-jnp.vectorize(lambda spare: model.extra(jnp.array([0, 0, spare])))(grid))
    return np.trapezoid(density[grid > beyond]) / np.trapezoid(density)


@pytest.mark.parametrize(
    "model",
    [
        shaped("normal", 6, 0.4, 0.5),
        shaped("normal", 5, 0.1, 0),  # of just the same height as the fit's
        shaped("normal", 10, 0.6, 3),  # on a bound
        shaped("kinked", 6, 0.1, 1),  # where no run converges
        shaped("flat top", 6, 0.5, 2),
    ],
    ids=["wider", "twin", "on a bound", "kinked", "flat top"],
)
def test_draws_that_miss_a_mode_have_not_converged(model, unaware):
    result = assess(model)
    fit, missed = result.summary["sample"]["optima"]
    assert (fit["run"], fit["visited"], missed["visited"]) == (0, True, False)
    assert missed["mass_share"] == pytest.approx(exact_share(model, 3), rel=0.1)
    assert f"miss a mode of the posterior. The optimum that jitter run {missed['run']}" in "".join(
        result.warnings
    )
    assert not result.converged
    assert not result.summary["sample"]["converged"]


@pytest.mark.parametrize(
    ("model", "other"),
    [
        (shaped("normal", 6, 0.4, 0.5), 6),
        (shaped("normal", 6, 0.01, 0), 6),
        (shaped("normal", 10, 0.6, 3), 10),
        (shaped("kinked", 6, 0.1, 1), 6),
        (shaped("flat top", 6, 0.5, 2), 6),
    ],
    ids=["wider", "narrower", "on a bound", "kinked", "flat top"],
)
def test_mode_jumps_give_each_mode_its_known_weight(model, other):
    estimate, optima = fit_model(model, Runner()), np.array([[*ESTIMATE, other]])
    posterior = sample_posterior(estimate, SampleOptions(seed=1), Runner(), optima)
    is_other = posterior.values[..., 2:] > 3
    share, ess = exact_share(model, 3), mixing(1.0 * is_other, ("ess_of_mean",)).iloc[0, 0]
    assert posterior.verdict.failures == ()
    assert ess > 400
    assert is_other.mean() == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / ess))


def test_jumps_give_a_mode_on_a_bound_its_weight_untold():
    model = shaped("normal", 10, 0.6, 3)
    posterior = sample_posterior(fit_model(model, Runner()), SampleOptions(seed=1), Runner())
    is_other = posterior.values[..., 2:] > 3
    share, ess = exact_share(model, 3), mixing(1.0 * is_other, ("ess_of_mean",)).iloc[0, 0]
    assert ess > 400
    assert is_other.mean() == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / ess))


def test_an_umbrella_gives_the_modes_beside_a_valley_their_known_weights(unaware):
    model, options = shaped("normal", 1.7, 0.1, 1.5), SampleOptions(seed=1)
    setup = chains.Setup.at(fit_model(model, Runner()), options)
    setup = setup._replace(parts=setup.parts._replace(slow_jumps=False))
    tuned = schedule.warm_up(setup, NonCentring.identity(), Runner())
    tuned, record = schedule.draw(setup, tuned, 2000, Runner())
    tuned = schedule.under_umbrellas(setup, tuned, before := record["values"])
    after = schedule.draw(setup, tuned, 2000, Runner())[1]["values"]
    slow, quick = (
        mixing(1.0 * (draws[..., 2:] > 1.35), ("ess_of_mean",)).iloc[0, 0]
        for draws in (before, after)
    )
    assert quick > 3 * slow
    for edge in (1.25, 1.35, 1.5):  # the valley too has its due, and no more
        share = exact_share(model, edge)
        error = np.sqrt(share * (1 - share) / quick)
        assert np.mean(after[..., 2] > edge) == pytest.approx(share, abs=3.5 * error)
    in_valley = exact_share(model, 1.25) - exact_share(model, 1.5)
    assert np.mean(abs(after[..., 2] - 1.375) < 0.125) == pytest.approx(in_valley, rel=0.3)


def test_a_divergence_under_an_umbrella_is_not_lost_with_its_draw():
    thinning = Thinning(Umbrellas(np.ones((1, 1)), np.zeros(1), np.array([99.0])), seed=1)
    values = np.array([[9.0, 0, 0, 8, 7, 0], [0, 6, 7, 0, 8, 9]])[..., None]
    thinning.add({"values": values, "diverging": np.arange(12).reshape(2, 6) == 1})
    assert thinning.ready == 3
    taken = thinning.take(2)
    assert taken["values"][..., 0].tolist() == [[9, 8], [6, 7]]
    assert taken["diverging"].tolist() == [[False, True], [False, False]]
    assert thinning.take(1)["values"][..., 0].tolist() == [[7], [8]]


def test_a_distant_light_mode_is_jumped_to_before_a_heavy_twin():
    places, masses = (0, 0.5, 1, 12), (0.3, 0.35, 0.3, 0.05)
    modes = [
        Mode(np.array([at]), 0, mass, np.eye(1)) for at, mass in zip(places, masses, strict=True)
    ]
    assert [mode.values[0] for mode in representatives(modes, np.array([0]), 2)] == [0, 12]
    assert len(representatives(modes, np.array([0]), 8)) == 4


def test_chains_start_in_each_mode_that_holds_mass():
    for depth, expected in ((0.5, [False, True] * 2), (12, [False] * 4)):
        estimate = fit_model(shaped("normal", 6, 0.4, depth), Runner())
        modes = modes_among(estimate.model, np.array([estimate.values, [*ESTIMATE, 6]]))
        setup = chains.Setup.at(estimate, SampleOptions(seed=1), list(modes.values()))
        starts = setup.chains(NonCentring.identity()).positions
        assert (starts[:, 2] > 3).tolist() == expected


class Rippled(Trend):
    """Two normal basins of equal mass. The first has five optima, on ripples of height 0.1."""

    def extra(self, values):
        near, far = (values[2] - 2) / 0.4, (values[2] - 7) / 0.4
        ripples = 0.05 * jnp.cos(2 * jnp.pi * near / 0.25) - 0.05
        return -jnp.logaddexp(ripples - 0.5 * near**2, -0.5 * far**2)


def test_ripples_in_one_basin_are_one_mode():
    model = make(Rippled, spare=(2, 0, 10))
    estimate = fit_model(model, Runner())
    runs = [Run(model, np.array([*ESTIMATE, at]), near=True) for at in (1.8, 1.9, 7, 2.1, 2.2)]
    ends = [found.optimum.values for found in refit(estimate, runs, Runner())]
    optima = np.array([estimate.values, *ends])
    assert len(np.unique(optima[:, 2].round(2))) >= 4
    modes = modes_among(model, optima)
    assert list(modes) == [0, 3]
    assert modes[0].mass_share == pytest.approx(1 - exact_share(model, 4.5), abs=0.03)


def test_a_ripple_far_above_an_optimum_is_a_mode_of_its_own():
    """No ridge parts the two, but the wide one holds most of the mass."""
    model = shaped("normal", 5, 4, 3.5, spare=(1, -20, 20))
    optima = np.array([[*ESTIMATE, 1], [*ESTIMATE, 5]])
    assert not are_apart(model, *optima)
    assert list(modes_among(model, optima)) == [0, 1]


@pytest.mark.parametrize(("rates", "expected"), [((0.01, 0.5), True), ((0.05, 0.05), False)])
def test_divergences_that_gather_in_one_mode_are_told_from_others(rates, expected):
    generator = np.random.default_rng(1)
    which = 1 * (generator.random(2000) < 0.15)
    draws = generator.normal(10 * which, 1)[:, None]
    modes = [Mode(np.array([at]), 0, 0.5, np.eye(1)) for at in (0.0, 10.0)]
    diverging = generator.random(2000) < np.take(rates, which)
    assert bool(gather_in_a_mode(modes, np.array([0]), draws, diverging)) == expected


def test_a_wide_optimum_that_is_too_high_to_report_is_sampled_now_or_later(tmp_path):
    model = shaped("normal", 6, 1, 3.5)
    searched = quietly(jaxcrab.fit, model, search=True, out=tmp_path)
    assert len(searched.summary["search"]["optima"]) == 1
    for options in ({"search": True}, {"par": tmp_path}):
        result = quietly(jaxcrab.sample, model, **options)
        _, wide = result.summary["optima"]
        assert wide["draw_share"] == pytest.approx(exact_share(model, 3.5), abs=0.04)
        assert result.converged


def test_a_mode_without_mass_changes_nothing():
    result = assess(shaped("normal", 6, 0.4, 9))
    assert len(result.summary["jitter"]["optima"]) == 2
    assert result.converged


def test_modes_that_the_draws_cover_have_converged():
    model = shaped("normal", 1.4, 0.12, 0.1, spare=(1.0, 0, 2.5))
    result = quietly(jaxcrab.assess, model, runs=16, peels=1)
    assert [mode["visited"] for mode in result.summary["sample"]["optima"]] == [True, True]
    assert result.converged


def test_an_overturned_verdict_shows_wherever_the_draws_do(tmp_path, monkeypatch, unaware):
    monkeypatch.setattr("jaxcrab.reporting.page.render_files", lambda result, drawn: {})
    model = shaped("normal", 6, 0.4, 0.5)
    assess(model, out=tmp_path)
    stored = jaxcrab.open_run(tmp_path)
    marked = [table for table in stored.tables.values() if "sampler_converged" in table]
    assert len(marked) >= 4
    assert not any(table["sampler_converged"].any() for table in marked)
    assert stored.posterior["posterior"].attrs["sampler_converged"] == 0
    blind = quietly(jaxcrab.sample, model, mode_search=False)
    assert (blind.converged, blind.summary["mode_search"]["by"]) == (True, [])
    assert "miss a mode" in quietly(jaxcrab.sample, model).warnings[0]
    assert "miss a mode" in quietly(jaxcrab.sample, model, par=tmp_path).warnings[0]


def test_projections_from_overturned_draws_say_so_now_and_later(
    assessment, model, tmp_path, monkeypatch
):
    """Model 21.0's own draws, with a second mode made up for them."""
    missed = {"run": 1, "objective": 1.0, "ofl": 300.0, "mass_share": 0.3}
    summary = assessment.sample.changed(optima=[missed | {"draw_share": 0, "visited": False}])
    drawn = Stage(summary, {}, posterior=assessment.posterior)
    monkeypatch.setattr("jaxcrab.api.stages.sampling.sample_stage", lambda *_: drawn)
    monkeypatch.setattr(review, "other_ends", lambda estimate, _: {1: estimate.values})
    monkeypatch.setattr("jaxcrab.reporting.page.render_files", lambda result, drawn: {})
    now = quietly(jaxcrab.assess, model, runs=1, peels=1, simulations=4, out=tmp_path)
    later = quietly(jaxcrab.project, model, par=tmp_path, simulations=4)
    for result in (now, later):
        assert not result.converged
        assert not result.tables["projection"]["sampler_converged"].any()
        assert "The projection is from a sampler that did not converge." in result.warnings
    assert assessment.posterior["posterior"].attrs["sampler_converged"] == 1


@pytest.mark.slow
def test_model_24s_draws_miss_its_lower_optimum(unaware):
    result = quietly(jaxcrab.assess, "nsrkc-24.0", peels=1, draws=1000, simulations=4)
    fit, lower = result.summary["sample"]["optima"]
    assert fit["objective"] - lower["objective"] == pytest.approx(1.786, abs=0.002)
    assert (fit["visited"], lower["visited"]) == (True, False)
    assert not result.summary["sample"]["converged"]
    assert not result.tables["projection"]["sampler_converged"].any()


@pytest.mark.parametrize("centres", [(1, 6), (1,), (6,)])
def test_the_fits_own_mode_must_be_visited_too(centres):
    generator = np.random.default_rng(1)
    spare = generator.normal(generator.choice(centres, 2000), 0.1)
    draws = np.column_stack([generator.multivariate_normal(ESTIMATE, COVARIANCE, 2000), spare])
    optima = np.array([[*ESTIMATE, 1], [*ESTIMATE, 6]])
    model = shaped("normal", 6, 0.1, 0)
    found = visits(model, modes_among(model, optima), draws)
    assert found["visited"].tolist() == [centre in centres for centre in (1, 6)]


def test_draws_are_counted_for_their_own_mode_though_its_ridge_curves():
    """Each mode's draws lie to one side of its optimum, in a direction that it holds tightly."""
    generator, which = np.random.default_rng(1), np.arange(4000) % 5 == 0
    centres, root = (
        np.array([[0, 0, 0], [0.1, 0, 8]]),
        np.array([[1, 0.01, 0], [1, 0, 0], [0, 0, 1]]),
    )
    draws = centres[1 * which] + generator.normal(size=(4000, 3)) @ root.T
    draws[:, 0] += np.where(which, -0.15, 0)
    modes = {row: Mode(centre, 0, 0.5, root) for row, centre in enumerate(centres)}
    shares = visits(shaped("normal", 6, 0.1, 0), modes, draws)["draw_share"]
    assert shares.tolist() == pytest.approx([0.8, 0.2], abs=0.002)


@pytest.mark.parametrize(
    ("model", "tails"),
    [
        (shaped("well", 0, 1, 40, spare=UNBOUNDED), ["spare falls", "spare rises"]),
        (shaped("well", 0, 1, 40, spare=(0.3, -9, np.inf)), ["spare rises"]),
        (shaped("well", 0, 1, 40, spare=(0.3, -9, 9)), []),
        (shaped("one side", 0, 1, 30, spare=UNBOUNDED), ["spare falls"]),
        (shaped("student", 0, 1, 0.5, spare=UNBOUNDED), ["spare falls", "spare rises"]),
        (shaped("student", 0, 1, 1, spare=UNBOUNDED), []),  # Cauchy's density
        (shaped("wide prior", 0, 1, 5, spare=UNBOUNDED), []),
    ],
)
def test_tails_without_a_total_are_found(model, tails):
    assert endless_tails(fit_model(model, Runner())) == tails


class Slanted(Trend):
    """The data fix only a sum, and what holds its parts fades with distance."""

    def components(self, values):
        summed = super().components(values.at[1].add(values[2]).at[2].set(0))
        return summed | {"extra": -30 * jnp.exp(-0.5 * (values[2] - 0.3 * values[1]) ** 2)}


def test_an_endless_tail_is_found_along_a_ridge():
    assert "spare rises" in endless_tails(fit_model(make(Slanted, spare=UNBOUNDED), Runner()))


def test_chains_that_agree_do_not_pass_an_improper_posterior():
    result = quietly(jaxcrab.sample, shaped("well", 0, 1, 40, spare=UNBOUNDED))
    assert result.summary["max_rhat"] < 1.01
    assert not result.converged
    assert "improper: its density does not die away as spare falls or" in result.warnings[0]
    assert '--priors: "spare" = { form = "normal", mean = ' in result.warnings[0]


@pytest.mark.parametrize("extra_cv", [0, 0.3])
def test_monte_carlo_errors_are_the_scatter_over_repeats(extra_cv):
    noise = np.random.default_rng(2).standard_normal((60, 4, 500))
    for draw in range(1, 500):
        noise[..., draw] = 0.6 * noise[..., draw - 1] + 0.8 * noise[..., draw]
    repeats = [advice_precision(600 * np.exp(0.3 * repeat), 0.3, extra_cv) for repeat in noise]
    for name in ("ofl", "abc_pstar"):
        values, *_, errors = np.array([repeat[name] for repeat in repeats]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.25)
    exact = stats.lognorm(np.hypot(0.3, np.log1p(extra_cv**2) ** 0.5), scale=600).ppf(0.3)
    assert values.mean() == pytest.approx(exact, rel=0.01)


@pytest.fixture(scope="module")
def verdict_on():
    """The verdict on independent draws, some of whose records are changed."""
    estimate, generator = fit_model(shaped("well", 1, 1, 40), Runner()), np.random.default_rng(3)
    noise = generator.standard_normal((4, 1000, 5))
    sound = {
        "values": noise[..., :3],
        "ofl": 600 + 60 * noise[..., 3],
        "energy": noise[..., 4],
        "diverging": np.zeros((4, 1000), bool),
        "n_steps": np.full((4, 1000), 7),
    }

    def verdict(**changes):
        record = sound | {name: change(sound[name].copy()) for name, change in changes.items()}
        return judge(estimate, record, record["ofl"], SampleOptions(seed=1), Circumstances([], []))

    return verdict


def lowest_together(values):
    """Each chain makes all its visits to the lower tail in one go."""
    for chain in values[..., 0]:
        chain[:] = np.roll(chain[np.argsort(chain > -1.65, kind="stable")], 475)
    return values


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"values": lowest_together}, "tail ESS is"),
        ({"ofl": lambda ofl: ofl + np.array([[0], [0], [0], [40]])}, "for the OFL, above"),
        ({"ofl": lambda ofl: ofl + np.array([[0], [0], [0], [40]])}, "for the P* ABC, above"),
        ({"ofl": lambda ofl: ofl + 3000 * (ofl > np.quantile(ofl, 0.49))}, "Monte Carlo error"),
        ({"ofl": lambda ofl: np.where(ofl > 780, np.nan, ofl)}, "have no finite OFL"),
        ({"energy": lambda energy: energy.cumsum(axis=1)}, "BFMI"),
    ],
)
def test_each_sign_of_poor_mixing_fails(verdict_on, changes, reason):
    assert reason in "".join(verdict_on(**changes).failures)


@pytest.mark.parametrize("closed", [0, 0.3, 0.9, 1])
def test_draws_that_close_the_fishery_are_no_sign_of_poor_mixing(verdict_on, closed):
    verdict = verdict_on(ofl=lambda ofl: ofl * (ofl > np.quantile(ofl, closed)))
    assert (verdict.failures, verdict.growth) == ((), 0)


def test_bfmi_and_full_trees_are_reported(verdict_on):
    summary = verdict_on(n_steps=lambda steps: np.where(np.arange(1000) < 3, 1023, steps)).mixing
    assert summary.tree_depth_hits == 12
    assert summary.min_bfmi == pytest.approx(2, rel=0.1)  # as for any independent energies


def test_discarded_draws_and_their_divergences_are_reported(monkeypatch):
    made = []

    def diverging_at_first(*given, adapt=False):
        moved, record = chains.advance(*given, adapt=adapt)
        if not adapt:
            made.append(record)
            record["diverging"][:] = False
            record["diverging"][0, :26] = len(made) == 1
        return moved, record

    monkeypatch.setattr(schedule, "advance", diverging_at_first)
    summary = quietly(jaxcrab.sample, shaped("well", 1, 1, 40), draws=500).summary
    assert (summary["draws"], summary["divergences"]) == (2000, 0)
    assert (summary["discarded_draws"], summary["discarded_divergences"]) == (
        4 * SEGMENT,
        26,
    )


@pytest.mark.parametrize("height", [-1, 1])
def test_draws_that_find_a_lower_optimum_than_the_fit_say_so(height):
    model = shaped("normal", 1.45, 0.1, height, spare=(0.95, -np.inf, np.inf))
    result = quietly(jaxcrab.sample, model, draws=250)
    fitted = result.summary["fit"]["objective"]
    said = [warning for warning in result.warnings if "not at the lowest optimum" in warning]
    assert len(said) == (height < 0)
    assert all(f"reached {fitted - 1:.3f} against {fitted:.3f}" in warning for warning in said)


def test_a_run_that_ends_on_a_saddle_or_has_no_finite_objective_has_not_converged(monkeypatch):
    monkeypatch.setattr("jaxcrab.inference.fitting.saddles._MOST_SADDLES", 0)
    model = shaped("double well", -2, 1, 0, spare=(0.5, -3, 3))
    estimate = fit_model(model, Runner())
    top, broken = np.array([*ESTIMATE, 0]), replace(model, observed=model.observed * np.inf)
    runs = [Run(model, top, True), Run(model, top, True, held=2), Run(broken, top, True)]
    saddle, held, undefined = (found.optimum for found in refit(estimate, runs, Runner()))
    assert (saddle.converged, saddle.status) == (False, "saddle in spare")
    assert held.converged
    assert (undefined.converged, undefined.status) == (False, "no finite objective")
    (with_errors,) = refit(estimate, runs[:1], Runner(), scrutiny="errors")
    assert (with_errors.optimum.converged, with_errors.standard_errors) == (False, {})


def test_jitter_lists_no_saddle_among_its_optima(monkeypatch):
    starts = np.array([[8, 0, 0], [8, 0, -0.5], [7, 0, 0], [8, 0, 2.0]])
    monkeypatch.setattr("jaxcrab.sweeps.jitter.jittered_starts", lambda *_: starts)
    model = shaped("double well", -2, 1, 0, spare=(0.5, -np.inf, np.inf))
    result = quietly(jaxcrab.jitter, model, runs=4)
    assert result.tables["jitter"]["status"].tolist() == ["saddle in spare", "converged"] * 2
    assert result.summary["converged"] == 2
    assert [optimum["runs"] for optimum in result.summary["optima"]] == [
        1,
        1,
    ]  # alike in their objective


class Heavy(Trend):
    """A narrow normal, and a Student's t of 0.3 of the mass that Laplace puts at under 0.001."""

    def components(self, values):
        size, power = len(values), (3 + len(values)) / 2
        constant = special.gammaln(power) - special.gammaln(1.5) - size / 2 * np.log(3 * np.pi)
        wide = constant - power * jnp.log1p(jnp.sum((values - 2.5) ** 2) / 3)
        narrow = -jnp.sum(values**2) / 0.32 - size / 2 * np.log(0.32 * np.pi)
        return {"density": -jnp.logaddexp(np.log(0.7) + narrow, np.log(0.3) + wide)}

    def trajectory(self, values):
        return super().trajectory(values / 100)

    def reference_points(self, values):
        return super().reference_points(values / 100)


def test_a_mode_with_heavy_tails_is_found_and_gets_its_mass():
    rows = [jaxcrab.Parameter(f"x{place}", 0.1, -40, 40) for place in range(18)]
    result = quietly(
        jaxcrab.sample, replace(make(Heavy), parameters=jaxcrab.Parameters.from_rows(rows))
    )
    _, wide = result.summary["optima"]
    assert result.summary["mode_search"] == {"by": ["short search"], "runs": 128}
    assert result.converged
    assert (wide["mass_share"], wide["draw_share"]) == pytest.approx((0.3, 0.3), abs=0.05)


class Funnel(Trend):
    """The third parameter is the logarithm of the slope's standard deviation."""

    def components(self, values):
        level, slope, spread = values
        prior = 0.5 * (level - 8) ** 2 + 0.5 * (spread + 5) ** 2 / 1.5**2
        return {"density": prior + spread + 0.5 * (slope / jnp.exp(spread)) ** 2}


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_funnels_neck_has_its_share_however_few_the_divergences(seed):
    model = make(Funnel, spare=(-5, -np.inf, np.inf))
    result = quietly(jaxcrab.sample, model, seed=seed, mode_search=False)
    spread = result.posterior["posterior"]["parameters"][..., 2]
    assert float((spread < stats.norm(-5, 1.5).ppf(0.05)).mean()) == pytest.approx(0.05, abs=0.017)


@pytest.mark.parametrize(("other", "matters"), [(1.04, False), (1.45, True)])
def test_a_lower_optimum_is_a_failure_only_if_it_moves_the_advice(other, matters, monkeypatch):
    monkeypatch.setattr(
        "jaxcrab.sweeps.jitter.jittered_starts", lambda *_: np.array([[*ESTIMATE, other]])
    )
    monkeypatch.setattr("jaxcrab.sweeps.jitter.Run", partial(Run, near=True))
    model = shaped("normal", other, 0.002, -0.5, spare=(0.99, -np.inf, np.inf))
    result = quietly(jaxcrab.jitter, model, runs=1)
    assert (result.summary["better_run"], result.summary["changes_advice"]) == (1, matters)
    assert (result.converged, bool(result.warnings)) == (not matters, matters)
    assert ("changes no status" in concerns(result)[0]) != matters

    searched = quietly(jaxcrab.jitter, model, runs=1, search=True)
    assert (searched.converged, searched.warnings) == (True, [])
    assert searched.summary["fit"]["objective"] == pytest.approx(result.summary["best_objective"])


def test_a_profiles_grid_extends_itself_to_the_interval():
    model = shaped("student", 0, 1, 0.75, spare=UNBOUNDED)
    summary = quietly(jaxcrab.profile, model, over="spare").summary
    limit = np.sqrt(np.expm1(stats.chi2(1).ppf(0.95) / 2 / 0.75))
    assert (summary["lower_95"], summary["upper_95"]) == pytest.approx((-limit, limit), rel=0.01)
    flat = quietly(jaxcrab.profile, shaped("well", 0, 1, 1, spare=UNBOUNDED), over="spare")
    assert flat.summary["lower_95"] is None
    assert "The 95% interval has no lower limit" in "".join(flat.warnings)
