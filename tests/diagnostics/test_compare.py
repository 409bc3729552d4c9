"""Runs side by side."""

from dataclasses import replace

import pytest
from conftest import edit, run_cli, strict_json

import jaxcrab


def rows(result, table, run):
    return result.tables[table].query("run == @run").set_index("quantity")


def test_other_settings_leave_likelihoods_comparable(fitted, variant):
    other = jaxcrab.fit(variant("natural_mortality.base = 0.21"), progress=False)
    result = jaxcrab.compare(fitted, other, labels=["base", "high M"])
    for table, name in (("comparison", "ofl"), ("comparison_likelihood", "objective")):
        difference = rows(result, table, "high M").loc[name, "difference"]
        assert difference == pytest.approx(other.summary[name] - fitted.summary[name])
    assert result.summary["notes"] == []


def test_edited_data_are_named_and_get_no_difference(assessment, folder, tmp_path):
    edit(folder / "cpue.csv", "2.82", "2.5")
    jaxcrab.fit(folder, out=tmp_path / "edited", progress=False)
    run = run_cli(
        "compare", assessment.folder, tmp_path / "edited", "--json", "--out", tmp_path / "both"
    )
    assert "differ in index: cpue." in strict_json(run.stdout)["notes"][0]
    differences = rows(jaxcrab.open_run(tmp_path / "both"), "comparison_likelihood", "edited")
    assert differences["difference"].isna()[["objective", "index: cpue"]].all()
    assert differences["difference"].notna()["index: adfg"]
    assert (tmp_path / "both" / "figures" / "comparison_mmb.png").exists()


def test_weights_take_the_first_runs_unit(fitted):
    in_tonnes = replace(fitted, record=fitted.record | {"weight_unit": "t"})
    result = jaxcrab.compare(fitted, in_tonnes, labels=["lb", "t"])
    ofl = rows(result, "comparison", "t").loc["ofl", "value"]
    assert ofl == pytest.approx(fitted.summary["ofl"] * 2.2046226)


def test_a_run_that_did_not_converge_marks_the_comparison(fitted):
    failed = replace(fitted, summary=fitted.summary | {"all_converged": False})
    with pytest.warns(jaxcrab.AssessmentWarning, match="b did not converge"):
        result = jaxcrab.compare(fitted, failed, labels=["a", "b"])
    assert not rows(result, "comparison", "b")["converged"].any()


def test_one_run_is_refused(fitted):
    with pytest.raises(jaxcrab.InputError, match="expected two or more"):
        jaxcrab.compare(fitted)
