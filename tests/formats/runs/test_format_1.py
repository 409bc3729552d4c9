"""Models and run folders of format version 1 open, whole, and mean what they did."""

import json

import pytest
from conftest import TESTS

import jaxcrab

STORED = TESTS / "format_1"


def test_a_run_folder_opens_whole_and_is_reported(tmp_path):
    run = jaxcrab.open_run(STORED / "run")
    assert run.summary == json.loads((STORED / "run" / "summary.json").read_text())
    assert run.tables.keys() == {path.stem for path in STORED.glob("run/tables/*.csv")}
    assert float(run.posterior["posterior"]["ofl"].mean()) == pytest.approx(
        run.summary["sample"]["ofl"]["mean"]
    )
    assert run.gmacs_par == (STORED / "run" / "gmacs.par").read_text()
    page = jaxcrab.report(STORED / "run", out=tmp_path).read_text(encoding="utf-8")
    assert "NOT CONVERGED" in page
    assert all(f'id="{name}"' in page for name in ("fit", "sample", "project", "jitter", "retro"))


def test_a_seasonal_model_gives_its_stored_run():
    stored = jaxcrab.open_run(STORED / "run").summary["fit"]
    found = jaxcrab.evaluate(STORED / "seasonal", par=STORED / "run").summary
    for key in ("objective", "mmb", "bmsy", "ofl", "abc"):
        assert found[key] == pytest.approx(stored[key], rel=1e-8)


def test_a_norton_sound_model_gives_its_objective():
    assert jaxcrab.evaluate(STORED / "norton").summary["objective"] == pytest.approx(792.249278)
