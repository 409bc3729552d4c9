"""The files as gmacsr reads them in R. docs/r-scripts.md says what this needs."""

import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import shared_case

import jaxcrab
from jaxcrab.formats.runs.run_folder import write_run

SCRIPT = Path(__file__).with_name("read_with_gmacsr.R")
CANNOT_LOAD = 77


def run_r(*arguments):
    command = [shutil.which("Rscript"), SCRIPT, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=1800, check=False)


@pytest.fixture(scope="module")
def read_in_r(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("needs R: Rscript is not on the path")
    if (loaded := run_r()).returncode == CANNOT_LOAD:
        pytest.skip(f"needs gmacsr, installed or in the folder GMACSR: {loaded.stderr.strip()}")

    def read(run):
        out = tmp_path_factory.mktemp("tables")
        finished = run_r(run.folder / "gmacs", out)
        assert finished.returncode == 0, finished.stderr
        return {path.stem: pd.read_csv(path) for path in out.iterdir()}

    return read


def assert_same_values(found, expected):
    np.testing.assert_allclose(np.sort(found), np.sort(expected), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("sexes", [1, 2])
def test_gmacsr_reads_a_sampled_run(read_in_r, sexes, tmp_path):
    model = "simulated-crab" if sexes == 2 else shared_case("smbkc-2024")
    with warnings.catch_warnings(action="ignore"):  # so few draws do not converge
        run = write_run(
            jaxcrab.sample(model, chains=2, warmup=20, draws=10, progress=False), tmp_path
        )
    read, fit, tables = read_in_r(run), run.summary["fit"], run.tables
    general, points = read["general"].iloc[0], read["ref_points"].iloc[0]
    assert "written by jaxcrab" in general["version"]
    assert general["objective_function"] == pytest.approx(fit["objective"])
    assert general["n_par"] == len(fit["parameters"])
    for theirs, ours in {"b35": "bmsy", "b_b35": "b_over_bmsy", "ofl_tot": "ofl"}.items():
        assert points[theirs] == pytest.approx(fit["as_gmacs"][ours])
    assert points["fofl"] == pytest.approx(fit["as_gmacs"]["f_ofl"])
    errors = read["reference_points"].set_index("parameter_name")["se"]
    assert errors["OFL_tot"] == pytest.approx(fit["standard_errors"]["as_gmacs"]["ofl"])

    assert_same_values(read["derived_quantity_summary"]["ssb"], list(fit["mmb"].values()))
    assert_same_values(read["catch_summary"]["pred_catch"], tables["catch"]["predicted"])
    assert_same_values(read["index_summary"]["pred_index"], tables["indices"]["predicted"])
    assert_same_values(read["size_summary"]["pred"], tables["compositions"]["predicted"])
    assert_same_values(read["f"].query("F > 0")["F"], tables["fishing"]["capture_rate"])
    assert_same_values(read["pars"].query("phase > 0")["estimate"], [*fit["parameters"].values()])
    totals = tables["numbers"].groupby(["year", "size"])["abundance"].sum()
    assert_same_values(read["n_matrix"]["total"], totals)
    by_year = {"natural_mortality": read["m"]["M"], "selectivity": read["slx"]["slx_capture"]}
    for process, found in by_year.items():
        curves = tables["curves"][tables["curves"]["process"] == process]
        spans = curves["last_year"] - curves["first_year"] + 1
        assert_same_values(found, curves["value"].repeat(spans))
    assert read["m"]["sex"].nunique() == sexes

    logs = read["std"].query("par == 'sd_log_ssb'")
    assert_same_values(logs["se"] * np.exp(logs["est"]), [*fit["standard_errors"]["mmb"].values()])
    # The draws' Bmsy differs from jaxcrab's only by GMACS's conventions.
    draws = run.posterior["posterior"]["bmsy"].to_numpy().ravel()
    np.testing.assert_allclose(read["draws"]["bmsy"], draws, rtol=1e-3)


def test_gmacsr_takes_no_other_number_for_a_missing_one(read_in_r, crab, crab_fit, tmp_path):
    run = jaxcrab.evaluate(crab, par=crab_fit.folder, out=tmp_path)
    read = read_in_r(run)
    assert read["ref_points"]["ofl_tot"][0] == pytest.approx(run.summary["as_gmacs"]["ofl"])
    assert np.isinf(read["reference_points"]["se"]).all()
    assert read["derived_quantity_summary"]["sd_log_ssb"].isna().all()
