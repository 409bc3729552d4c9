"""The bundled models against the published assessments."""

import numpy as np
import pandas as pd
import pytest
from conftest import PUBLISHED

import jaxcrab


def differences(result, name, series="mmb", column="mmb_million_lb"):
    published = pd.read_csv(PUBLISHED / f"{name}.csv", index_col="year")[column]
    ours = result.tables["trajectory"].query("series == @series").set_index("year")["estimate"]
    return abs(ours[published.index] / 1000 / published - 1)


def test_fit_converges_without_the_floor(fitted):
    assert fitted.summary["converged"]
    assert fitted.summary["max_gradient"] < 1e-6
    assert fitted.summary["components"]["shortfall"] == 0
    assert fitted.warnings == []


def test_mmb_follows_table_12(fitted):
    errors = differences(fitted, "nsrkc-21.0")
    assert len(errors) == 50
    assert errors.mean() < 0.035
    assert errors.max() < 0.08


def test_advice_is_near_the_published(fitted):
    summary = fitted.summary
    assert summary["bmsy"] == pytest.approx(4280, rel=0.02)
    assert summary["ofl"] == pytest.approx(577, rel=0.07)
    assert (summary["tier"], summary["tier_level"], summary["f_ofl"]) == (4, "a", 0.18)


def test_standard_errors_follow_table_12(fitted):
    published = pd.read_csv(PUBLISHED / "nsrkc-21.0.csv")["mmb_cv"]
    mmb = fitted.tables["trajectory"].query("series == 'mmb'")
    ratio = mmb["standard_error"] / mmb["estimate"] / published  # which has two digits
    assert np.abs(ratio - 1).max() < 0.2


def test_the_bounds_and_flat_direction_that_the_report_has_are_named(fitted):
    assert fitted.summary["on_bounds"] == ["recruitment.logits[1]", "trawl.selectivity.log_slope"]
    assert fitted.summary["flat_directions"] == [[f"initial.logits[{n}]" for n in range(1, 8)]]


def test_parameter_intervals_stay_within_bounds(fitted):
    table = fitted.tables["parameters"].dropna(subset="standard_error")
    assert len(table) == 82
    assert table.eval("lower <= lower_95 < estimate < upper_95 <= upper").all()


def test_fmsy_by_class_raises_the_ofl(variant, assessment):
    path = variant('[advice]\nfmsy = "by_class"')
    assert jaxcrab.evaluate(path, par=assessment.folder).summary["ofl"] == pytest.approx(1050, 0.1)


def test_model_19_0():
    result = jaxcrab.fit("nsrkc-19.0", progress=False)
    summary = result.summary
    assert summary["converged"]
    assert differences(result, "nsrkc-19.0").mean() < 0.035
    published = {"current_mmb": 3664, "bmsy": 4561, "f_ofl": 0.141, "ofl": 287, "abc": 215}
    assert {key: summary[key] for key in published} == pytest.approx(published, rel=0.03)
    assert summary["components"]["tags"] == pytest.approx(81.5, abs=0.5)
    assert summary["tier_level"] == "b"
    assert summary["ofl"] == summary["ofl_retained"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "group", "key", "published", "tolerance"),
    [
        ("nsrkc-19.1", "components", "tags", 30.0, 1),
        ("nsrkc-19.2", "parameters", "trawl.catchability.adfg", 1.40, 0.217),
        ("nsrkc-19.3", "parameters", "trawl.catchability.adfg", 1.20, 0.217),
        ("nsrkc-19.4", "components", "tags", 65.0, 3),
        ("nsrkc-19.5", "parameters", "natural_mortality.base", 0.433, 0.034),
        # The 2024 report: estimating M by class gave 0 in the two smallest.
        ("nsrkc-m-by-class", "parameters", "natural_mortality.multipliers[2]", 0, 1e-9),
    ],
)
def test_examples_converge_near_the_published(name, group, key, published, tolerance):
    summary = jaxcrab.fit(name, progress=False).summary
    assert summary["converged"]
    assert summary[group][key] == pytest.approx(published, abs=tolerance)
    assert "published" not in summary
