"""After a fit, an observation that is far from its fitted value is named by file and line."""

import pytest
from conftest import edit
from yearly_edits import fresh_copy

import jaxcrab


def test_a_survey_that_only_its_residual_gives_away(tmp_path, fitted):
    folder = fresh_copy("nsrkc-21.0", tmp_path / "model")
    line = edit(folder / "surveys.csv", "1407.401", "14074.01")
    assert jaxcrab.check(folder)["findings"] == fitted.findings == []
    with pytest.warns(jaxcrab.AssessmentWarning, match=f"surveys.csv, line {line}"):
        (finding,) = jaxcrab.fit(folder, progress=False).findings
    assert "adfg, 2024: 14074 is" in finding["message"]
    assert jaxcrab.evaluate(folder).findings == []  # starting values fit nothing


def test_a_line_can_be_marked_as_intended(gmacs_folder):
    line = edit(gmacs_folder / "crab.dat", "1154.9 0.03 1 1 1 0 0.2", "15.9 0.03 1 1 1 0 0.2")
    assert [own["line"] for own in jaxcrab.check(gmacs_folder)["findings"]] == [line]
    edit(gmacs_folder / "crab.dat", "15.9 0.03 1 1 1 0 0.2", "15.9 0.03 1 1 1 0 0.2 # as-intended")
    checked = jaxcrab.check(gmacs_folder)
    assert checked["findings"] == []
    assert f"line {line}: Catch of Pot_male_retained, 2019" in checked["notes"][-1]


def test_a_curve_that_no_data_inform_is_a_warning(variant):
    (warning,) = jaxcrab.load(variant("last_year = 2012")).description.warnings
    assert "winter.retention[2008].log_slope" in warning
    assert jaxcrab.load(variant("last_year = 2005")).description.warnings == ()
