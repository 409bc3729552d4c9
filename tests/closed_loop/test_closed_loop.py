"""The closed loop, against projections, ordinary fits and self-tests."""

import jax
import numpy as np
import pandas as pd
import pytest
from conftest import run_cli, shared_case, strict_json

import jaxcrab
from jaxcrab.closed_loop import simulation
from jaxcrab.closed_loop.measures import outcome
from jaxcrab.compute import devices
from jaxcrab.inference.fitting.optimise import Optimum
from jaxcrab.variants.future_years import future_data

pytestmark = pytest.mark.filterwarnings("ignore::jaxcrab.AssessmentWarning")

MORTALITY = {
    "nsrkc-21.0": "natural_mortality.base",
    "simulated-crab": "male.natural_mortality.mature.rate",
}
both_models = pytest.mark.parametrize("name", MORTALITY)
SMALL = {"simulations": 8, "years": 6, "progress": False}


@pytest.fixture
def plan(tmp_path):
    def write(text):
        (tmp_path / "plan.toml").write_text(text, encoding="utf-8")
        return tmp_path / "plan.toml"

    return write


def series(result, name, procedure, truth=None):
    table = result.tables["mse_futures"]
    table = table[
        (table["procedure"] == procedure) & (table["truth"] == (truth or table["truth"][0]))
    ]
    return table.pivot(index="simulation", columns="year", values=name).to_numpy()


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[procedures.a]\nbuffer = 20", r"line 2, procedures\.a\.buffer"),
        ("[procedures.a]\nbufer = 0.2", r"line 2, procedures\.a\.bufer"),
        ("[procedures.a]\nbuffer = 0.2\npstar = 0.4", "line 3.*either pstar or buffer"),
        ("[procedures.a]\nextra_cv = 0.2", "only with pstar"),
        ("[procedures.a]\ngamma = 0.5", "line 2.*no effect in Tier 3"),
        ('[procedures.a]\nstrategy = "snwo"', "line 2.*did you mean 'snow'"),
        ('[procedures."no fishing"]', "always run"),
        ("[procedure.a]", "line 1, procedure"),
        ("", "expected a table such as"),
        ("[truths.a]\nmortality = { 2002 = 3 }", "line 2.*from 2020 to 2025; found 2002"),
        ("[truths.a]\nrecruitment = -0.5", r"line 2, truths\.a\.recruitment"),
        ("[truths.a]\n\nsettings.male.natural_mortality.mature.rat = 0.3", r"plan\.toml, line 3"),
        ("[truths.a]\nsettings.last_year = 2010", "the model's own"),
    ],
)
def test_a_slip_in_a_plan_is_refused_at_its_line(crab, plan, text, told):
    with pytest.raises(jaxcrab.InputError, match=told):
        jaxcrab.mse(crab, plan=plan(text), **SMALL)


def test_too_large_a_request_is_refused_at_once(crab, plan):
    three = plan("[procedures.a]\n[procedures.b]\n[procedures.c]")
    with pytest.raises(jaxcrab.InputError, match=r"at most 1,000,000 assessments.*1,500,000"):
        jaxcrab.mse(crab, plan=three, simulations=10_000, years=50)


def test_a_fixed_f_is_refused_since_it_could_fit_no_new_catch(crab):
    fixed = jaxcrab.vary(crab, {"fleets.Pot.male.fishing.deviations.estimate": False})
    with pytest.raises(
        jaxcrab.InputError, match=r"fleets\.Pot\.male\.fishing\.deviations.*estimated"
    ):
        jaxcrab.mse(fixed)


@pytest.mark.slow
def test_tanner_crab_closes_the_loop_once_its_fs_are_freed(plan):
    free = {"estimate": True, "lower": -15, "upper": 15}
    edit = {f"fleets.{name}.male.fishing.deviations": free for name in ("TCF", "SCF", "RKF", "GFA")}
    model = jaxcrab.vary(shared_case("tanner-2025"), edit)
    path = plan('[procedures.state]\nstrategy = "tanner"')
    result = jaxcrab.mse(model, plan=path, **SMALL | {"simulations": 2, "years": 3})
    assert result.mse.converged_assessments == 6


def test_only_recent_series_go_on_and_at_their_recent_precision(model):
    frames, continuing = future_data(model.description.source, 2, 4.0, past_too=False)
    surveys = frames["surveys"].query("survey == 'adfg'")
    assert "surveys of nmfs" not in continuing
    assert surveys["year"].tolist()[-3:] == [2024, 2025, 2026]
    assert surveys["cv"].iloc[-1] == pytest.approx(surveys["cv"].iloc[-5:-2].median() / 2)


def test_the_measures_are_those_of_a_hand_count():
    """Two simulations of two years. The third column is the start of the year after."""
    ofl = np.full((2, 3), 10.0)
    catch = np.array([[12.0, 8, 99], [0, 4, 99]])
    found = dict.fromkeys(("dead_catch", "retained_catch", "f"), catch) | {
        **dict.fromkeys(("ofl", "current_mmb", "assessed_current_mmb", "mmb"), ofl),
        "b_over_bmsy": np.array([[1, 0.5, 0], [0.4, 0.3, 0]]),
        "is_cut": np.array([[1, 0, 1], [0, 0, 1]]),
        "converged": np.array([[np.nan, 1, 1], [np.nan, 0, 1]]),
        "assessed_ofl": np.array([[50, 12, 8], [50, np.nan, 13]]),
    }
    row = outcome(found)
    expected = {"assessments": 4, "converged_assessments": 3, "cut_catches": 1}
    expected |= {"probability_overfishing": 0.25, "probability_overfishing_se": 0.25}
    expected |= {"probability_overfished": 0.75, "probability_closure": 0.25, "mean_catch": 6}
    expected |= {"catch_variability": (0.4 + 2) / 2, "ofl_error": 0.15, "ofl_absolute_error": 0.25}
    assert {key: row[key] for key in expected} == pytest.approx(expected)


def assert_last_assessment_is_an_ordinary_fit(result):
    last, fit = (
        result.mse.last_assessment,
        jaxcrab.fit(result.folder / "last_assessment", progress=False).fit,
    )
    assert last.converged
    assert (fit.ofl, fit.current_mmb) == pytest.approx((last.ofl, last.current_mmb), rel=1e-5)


def assert_perfect_knowledge_is_a_projection(result, model, **asked):
    has_rule = "ghl" in result.summary["fit"] and result.fit.ghl is not None
    for label, f in (("perfect knowledge", 3.0), ("no fishing", 0.0)):
        table = jaxcrab.project(model, f=f, cap="abc", state_rule=has_rule, **asked).tables[
            "projection"
        ]
        spread = result.tables["mse_spread"]
        spread = spread[spread["procedure"] == label]
        for name in ("mmb", "dead_catch", "retained_catch", "ofl"):
            ours, theirs = (
                rows[rows["series"] == name][["mean", "median"]] for rows in (spread, table)
            )
            np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize(
    "name", ["nsrkc-21.0", pytest.param("simulated-crab", marks=pytest.mark.slow)]
)
def test_it_agrees_with_a_projection_and_with_an_ordinary_fit(name, tmp_path):
    result = jaxcrab.mse(name, out=tmp_path / "run", **SMALL)
    assert result.mse.assessments == result.mse.converged_assessments == 48
    assert (tmp_path / "run" / "figures" / "mse_risk.png").exists()
    assert_last_assessment_is_an_ordinary_fit(result)
    assert_perfect_knowledge_is_a_projection(result, name, **SMALL)


@pytest.mark.slow
def test_truths_come_from_saved_draws(model, assessment):
    result = jaxcrab.mse(model, par=assessment, **SMALL)
    assert result.mse.source == "draws"
    assert_perfect_knowledge_is_a_projection(result, model, par=assessment, **SMALL)


@pytest.mark.slow
@both_models
def test_a_shut_fishery_has_no_data_and_reopens(name, plan, tmp_path):
    text = "[truths.die-off]\nmortality = { Y1 = 14.0, Y2 = 1.0 }\n"
    text += "recruitment = { Y1 = 0.01, Y2 = 1.0 }\n[procedures.a]\nrolling = true"
    last = jaxcrab.load(name).last_year
    path = plan(text.replace("Y1", str(last + 1)).replace("Y2", str(last + 3)))
    result = jaxcrab.mse(name, plan=path, out=tmp_path / "run", **SMALL | {"years": 14})
    is_shut = series(result, "f", "a")[0] == 0
    assert is_shut.any()
    assert not is_shut[-1]
    assert result.mse.converged_assessments >= 0.95 * result.mse.assessments
    assert_last_assessment_is_an_ordinary_fit(result)


@pytest.mark.slow
@both_models
def test_nearly_exact_data_approach_perfect_knowledge(name, plan):
    text = "[truths.exact]\nresimulate = true\n"
    text += "[procedures.usual]\n[procedures.precise]\nprecision = 400"
    result = jaxcrab.mse(name, plan=plan(text), **SMALL)
    usual, precise = (
        abs(
            series(result, "dead_catch", label) / series(result, "dead_catch", "perfect knowledge")
            - 1
        ).mean()
        for label in ("usual", "precise")
    )
    assert precise < min(usual / 2, 0.05)


@pytest.mark.slow
@both_models
def test_a_higher_mortality_gives_a_self_tests_bias(name, plan):
    """Here data are simulated from the variant's fit, and fitted by the model, one by one."""
    model, key = jaxcrab.vary(name, {MORTALITY[name]: 0.18}), MORTALITY[name]
    variant = jaxcrab.vary(model, {key: 0.3})
    truth = jaxcrab.fit(variant, progress=False)
    values, errors = truth.tables["parameters"]["estimate"].to_numpy(), []
    simulate = jax.jit(lambda key: jax.tree.leaves(variant.simulate(values, key)))
    for seed in range(24):
        leaves = jax.device_get(simulate(jax.random.key(seed)))
        simulated = jaxcrab.vary(
            jax.tree.unflatten(jax.tree.structure(variant), leaves), {key: 0.18}
        )
        errors.append(jaxcrab.fit(simulated, par=truth, progress=False).fit.ofl / truth.fit.ofl - 1)
    path = plan(f"[truths.high]\nresimulate = true\nsettings.{key} = 0.3")
    spread = jaxcrab.mse(model, plan=path, **SMALL | {"simulations": 96}).tables["mse_spread"]
    first = spread.query("series == 'ofl_error'").iloc[0]
    assert first["mean"] == pytest.approx(np.mean(errors), abs=3.4 * pd.Series(errors).sem())
    assert first["mean"] < -0.2


@pytest.mark.slow
def test_procedures_and_truths_act_as_they_say(crab, plan):
    text = """
        [truths.same]
        [truths.poor]
        recruitment = 0.5
        [truths.drift]
        catchability_drift = 0.1
        [procedures.own]
        [procedures.half]
        buffer = 0.5
        [procedures.pstar]
        pstar = 0.25
        [procedures.target]
        spr_target = 0.5
        [procedures.four]
        tier = 4
        [procedures.state]
        strategy = "bristol-bay"
        [procedures.seldom]
        assess_every = 3
        survey_every = 2
        [procedures.loose]
        implementation_sd = 2.0
    """
    result = jaxcrab.mse(crab, plan=plan(text), **SMALL)
    fit, rows = result.fit, result.tables["mse"].set_index(["truth", "procedure"])

    def first(label, name="dead_catch"):
        return series(result, name, label)[0, 0]

    assert (first("own"), first("half")) == pytest.approx((fit.abc, fit.ofl / 2))
    assert first("pstar") == pytest.approx(
        fit.ofl * np.exp(-0.6745 * fit.standard_errors["ofl"] / fit.ofl), rel=1e-3
    )
    for label, edit in (("target", {"advice.spr_target": 0.5}), ("four", {"advice.tier": 4})):
        assert first(label) == pytest.approx(
            jaxcrab.fit(jaxcrab.vary(crab, edit), progress=False).fit.abc
        )
    ghl = jaxcrab.fit(
        jaxcrab.load("simulated-crab", strategy="bristol-bay"), progress=False
    ).fit.ghl
    assert first("state", "retained_catch") == pytest.approx(ghl.by_harvest_rate, abs=1e-6)
    np.testing.assert_allclose(series(result, "dead_catch", "seldom")[:, :3], fit.abc)
    assert rows["assessments"]["same", "seldom"] == 8 * 2
    assert rows["cut_catches"]["same", "loose"] > 0 == rows["cut_catches"]["same", "own"]
    assert rows["b_over_bmsy"]["poor", "own"] < rows["b_over_bmsy"]["same", "own"]
    assert rows["mmb_error"]["drift", "own"] > rows["mmb_error"]["same", "own"] + 0.05


@pytest.mark.slow
def test_a_failed_assessment_leaves_the_limit_and_is_told(crab, monkeypatch):
    def failing(runs, free, guide):
        return [Optimum(run.start, 1.0, 1.0, 0) for run in runs]

    monkeypatch.setattr(simulation, "minimise", failing)
    result = jaxcrab.mse(crab, **SMALL | {"years": 3})
    np.testing.assert_allclose(series(result, "dead_catch", "the model's rule"), result.fit.abc)
    assert (result.mse.assessments, result.mse.converged_assessments) == (24, 0)
    assert not result.converged
    assert "Only 0 of 24 assessments converged" in result.warnings[0]


@pytest.mark.slow
def test_it_does_not_resume_under_an_edited_strategy(plan, tmp_path, monkeypatch):
    from jaxcrab.formats.runs.journal import Journal

    monkeypatch.setattr(Journal, "clear", lambda self: None)
    rule = tmp_path / "rule.toml"
    path = plan(f"[procedures.state]\nstrategy = '{rule}'")
    resumed = []
    for ramp in ("false", "false", "true"):
        rule.write_text(
            f'format_version = 1\nextends = "bbrkc-19.3"\n[harvest_strategy]\nramp = {ramp}',
            encoding="utf-8",
        )
        asked = SMALL | {"plan": path, "out": tmp_path / "run"}
        resumed.append(jaxcrab.mse("simulated-crab", **asked).record["resumed_runs"])
    assert resumed[2] == resumed[1] - SMALL["simulations"]


@pytest.mark.slow
@both_models
def test_it_resumes_and_gives_one_answer_on_any_cores(name, tmp_path, monkeypatch):
    from jaxcrab.formats.runs.journal import Journal

    asked = SMALL | {"simulations": 20}
    with monkeypatch.context() as kept:
        kept.setattr(Journal, "clear", lambda self: None)
        whole = jaxcrab.mse(name, out=tmp_path, **asked)
    resumed = jaxcrab.mse(name, out=tmp_path, **asked)
    assert resumed.record["resumed_runs"] >= 60
    one = devices.find_places("cpu")[:1]
    monkeypatch.setattr("jaxcrab.api.stages.sequence.find_places", lambda _: one)
    for other in (resumed, jaxcrab.mse(name, **asked)):
        assert other.summary["outcomes"] == whole.summary["outcomes"]


@pytest.mark.slow
def test_it_runs_on_dask(crab):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        there = jaxcrab.mse(crab, scheduler=client, **SMALL)
    assert there.summary["outcomes"] == jaxcrab.mse(crab, **SMALL).summary["outcomes"]


@pytest.mark.slow
def test_random_effects_go_on_in_the_truth_and_in_its_assessments(crab, tmp_path):
    series = {
        "recruitment.deviations": True,
        f"{MORTALITY['simulated-crab']}.deviations": {"sd": 0.2},
    }
    model, asked = jaxcrab.vary(crab, {"random": series}), SMALL | {"simulations": 2, "years": 3}
    result = jaxcrab.mse(model, out=tmp_path, **asked)
    assert_last_assessment_is_an_ordinary_fit(result)
    assert_perfect_knowledge_is_a_projection(result, model, **asked)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["bbrkc-2025", "aigkc-east-2025", "smbkc-2024", "nsrkc-2025"])
def test_published_folders_close_the_loop(case, tmp_path):
    ran = run_cli(
        "mse", shared_case(case), "--simulations", 4, "--years", 5, "--out", tmp_path, "--json"
    )
    summary = strict_json(ran.stdout)
    assert summary["assessments"] == summary["converged_assessments"] == 20
    assert_last_assessment_is_an_ordinary_fit(jaxcrab.open_run(tmp_path))
