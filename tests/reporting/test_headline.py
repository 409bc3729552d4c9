"""What stands beside the advice: findings, warnings, and what a reviewer would ask about."""

from copy import deepcopy
from dataclasses import replace

import pytest
from conftest import edit

import jaxcrab
from jaxcrab import AssessmentWarning
from jaxcrab.cli.terminal import print_summary
from jaxcrab.reporting.headline import concerns


def test_a_clean_assessment_is_quiet_but_names_its_large_rho(assessment):
    assert (assessment.findings, assessment.warnings) == ([], [])
    top = (assessment.folder / "report.html").read_text(encoding="utf-8").partition("<h2")[0]
    assert f"{assessment.summary['retro']['mohns_rho_recruitment']:.2f} for recruitment" in top


def test_a_failed_check_and_a_better_jitter_are_named(assessment):
    summary = deepcopy(assessment.summary)
    for check in summary["sample"]["predictive_checks"]:
        check["p_value"] = 0.001 if check["data_set"] == "cpue" else 0.5
    fit = summary["jitter"]["optima"][0]
    better = fit | {"holds_fit": False, "objective": fit["objective"] - 3, "ofl": 250.0}
    summary["jitter"]["optima"] = [better, fit]
    _, check, jitter = concerns(replace(assessment, summary=summary))
    assert "fails for cpue index (p = 0.001)." in check
    assert "beat the fit: its objective is 3.000 lower, with an OFL of 0.250" in jitter


def test_a_finding_reaches_the_json_the_terminal_a_comparison_and_python(folder, fitted, capsys):
    line = edit(folder / "cpue.csv", "2.82", "282")
    with pytest.warns(AssessmentWarning, match=f"cpue.csv, line {line}"):
        result = jaxcrab.evaluate(folder)
    assert jaxcrab.check(folder)["findings"][0] in result.summary["findings"]
    print_summary(result)
    assert f"cpue.csv, line {line}" in capsys.readouterr().out.partition("the OFL is")[2]
    with pytest.warns(AssessmentWarning):
        assert jaxcrab.compare(fitted, result).findings == result.findings
