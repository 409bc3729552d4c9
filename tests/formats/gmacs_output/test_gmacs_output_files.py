"""The files of a run's gmacs folder, on the simulated stock."""

import io
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import edit
from gmacs_blocks import column, named, read_blocks

import jaxcrab
from jaxcrab.api.stages.gmacs_output import with_gmacs_output
from jaxcrab.formats.gmacs.versions import stamp
from jaxcrab.formats.gmacs_output.text import counted, labelled, word
from jaxcrab.inference.derived import derive_one
from jaxcrab.inference.fitting.estimate import examine
from jaxcrab.inference.fitting.optimise import Optimum

ALL_OUTPUT, STD, DRAWS = "gmacs/Gmacsall.out", "gmacs/gmacs.std", "gmacs/mcoutREF.rep"


def read_table(text):
    return pd.read_csv(io.StringIO(text), sep=r"\s+", comment="#")


@pytest.fixture(scope="module")
def blocks(crab_fit):
    return read_blocks(crab_fit.files[ALL_OUTPUT])


@pytest.fixture(scope="module")
def values(crab_fit):
    return crab_fit.tables["parameters"]["estimate"].to_numpy()


def test_a_fit_writes_them_and_they_round_trip(crab_fit, fitted):
    assert {path.name for path in (crab_fit.folder / "gmacs").iterdir()} == {
        "Gmacsall.out",
        "gmacs.rep",
        "gmacs.std",
    }
    assert jaxcrab.open_run(crab_fit.folder).files == crab_fit.files
    for name in (ALL_OUTPUT, STD):
        header = crab_fit.files[name].splitlines()[0]
        assert "written by jaxcrab" in header
        assert "CONVERGED" not in header
    assert ALL_OUTPUT not in fitted.files  # Norton Sound's own model is not a GMACS model


def test_the_reference_points_are_as_gmacss(crab_fit, blocks):
    points, summary = named(blocks["Derived quatities"]), crab_fit.summary
    for label, name in {"BMSY": "bmsy", "Bcurr/BMSY": "b_over_bmsy", "OFL(tot)": "ofl"}.items():
        expected = summary["as_gmacs"][name], summary["standard_errors"]["as_gmacs"][name]
        assert points[label][:2] == pytest.approx(expected, rel=1e-9)
    assert points["OFL(tot)"][0] != pytest.approx(summary["ofl"], rel=1e-4)
    assert points["Fofl (1)"][0] == pytest.approx(summary["as_gmacs"]["f_ofl"])
    assert sum(points[f"Ofl ({n})"][0] for n in (1, 2, 3)) == pytest.approx(points["OFL(tot)"][0])


def test_the_parts_of_the_objective_add_up(crab_fit, blocks):
    parts = named(blocks["Likelihoods_by_type"])
    assert parts["Total"] == pytest.approx([crab_fit.summary["objective"]])
    assert sum(row[3] for row in blocks["Penalties"][:-1]) == pytest.approx(parts["Penalties"][0])
    assert sum(blocks["priorDensity"][0]) == pytest.approx(parts["Priors"][0])
    for title, part in {"Catches": "Catch", "Index": "Index", "Size_composition": "Size"}.items():
        assert sum(named(blocks[title])["Net_likelihood"]) == pytest.approx(
            parts[f"{part}_data"][1]
        )


def test_the_standard_errors_are_the_fits(crab_fit):
    std = read_table(crab_fit.files[STD])
    mmb, trajectory = std[std["name"] == "sd_log_ssb"], crab_fit.tables["trajectory"]
    expected = trajectory[trajectory["series"] == "mmb"]
    np.testing.assert_allclose(np.exp(mmb["value"]), expected["estimate"])
    np.testing.assert_allclose(mmb["std.dev"] * np.exp(mmb["value"]), expected["standard_error"])
    errors = crab_fit.summary["standard_errors"]["parameters"].values()
    np.testing.assert_allclose(
        np.sort(std["std.dev"][: len(errors)]), np.sort(np.array([*errors], float))
    )


def test_dynamic_b0_is_the_mmb_of_a_stock_that_is_not_fished(crab, values, blocks):
    is_level = [name.endswith(".male.fishing.log_level") for name in crab.parameters.names]
    unfished = derive_one(crab, np.where(is_level, -100.0, values))[1]["mmb"]
    np.testing.assert_allclose(column(blocks["Summary"], "Dynamic_B0"), unfished)
    assert (unfished > column(blocks["Summary"], "SSB")).all()


def test_what_is_not_computed_is_na(crab, crab_fit):
    files = jaxcrab.evaluate(crab, par=crab_fit.folder).files
    blocks = read_blocks(files[ALL_OUTPUT])
    assert STD not in files
    assert np.isnan(column(blocks["Summary"], "SD(log(SSB))")).all()
    assert np.isnan([row[2] for row in blocks["Derived quatities"][1:]]).all()
    assert np.isnan([row[7:9] for row in blocks["Estimated parameters"][1:] if row[2] > 0]).all()


def test_a_failed_fit_says_so_and_keeps_the_layout(crab, crab_fit):
    start = np.asarray(crab.parameters.start)
    failed = examine(crab, Optimum(start, objective=1e4, max_gradient=50.0, steps=1))
    draws = np.tile(start[failed.free], (2, 3, 1))
    parameters = {"parameters": (("chain", "draw", "parameter"), draws)}
    posterior = xr.DataTree.from_dict(
        {"posterior": xr.Dataset(parameters, attrs={"sampler_converged": 0})}
    )
    files = with_gmacs_output(replace(crab_fit, posterior=posterior), crab, start, failed).files
    for name in (ALL_OUTPUT, STD, DRAWS):
        assert "NOT CONVERGED: the fit" in files[name].splitlines()[0]
    for name in (ALL_OUTPUT, STD):
        assert len(files[name].splitlines()) == len(crab_fit.files[name].splitlines())
    assert "NOT CONVERGED: the sampler" in files[DRAWS].splitlines()[0]
    table, points = read_table(files[DRAWS]), read_blocks(files[ALL_OUTPUT])["Derived quatities"]
    assert table["Draw"].tolist() == [1, 2, 3, 4, 5, 6]
    np.testing.assert_allclose(table.iloc[-1, 1:], [row[1] for row in points[1:-3]])


def test_it_lists_the_data_that_the_model_holds(crab):
    rows = crab.observations()
    changed = rows.assign(observed=2 * rows["observed"], weight=rows["weight"] / 2)
    blocks = read_blocks(jaxcrab.evaluate(crab.with_observations(changed)).files[ALL_OUTPUT])
    listed = column(blocks["Index_fit_summary"], "Index")
    np.testing.assert_allclose(listed, changed["observed"].dropna())
    raw, net = named(blocks["Likelihoods_by_type"])["Index_data"]
    assert sum(named(blocks["Index"])["Net_likelihood"]) == pytest.approx(net)
    assert net == pytest.approx(raw / 2)


def test_a_converted_model_writes_the_same(crab_fit, gmacs_folder, tmp_path):
    converted = jaxcrab.convert(gmacs_folder, tmp_path / "converted")
    first, second = (
        jaxcrab.evaluate(source, par=crab_fit.folder) for source in (gmacs_folder, converted)
    )
    assert first.files[ALL_OUTPUT] == second.files[ALL_OUTPUT]


def test_it_is_not_taken_for_gmacss_own_output(crab_fit, gmacs_folder):
    shutil.copy(crab_fit.folder / ALL_OUTPUT, gmacs_folder)
    assert stamp(gmacs_folder) is None
    edit(gmacs_folder / "Gmacsall.out", "written by jaxcrab", "AEP")
    assert stamp(gmacs_folder) == "2.20.34"


def test_gmacss_own_output_is_not_overwritten(crab, tmp_path):
    (tmp_path / "gmacs").mkdir()
    (tmp_path / ALL_OUTPUT).write_text("GMACS's")
    with pytest.raises(jaxcrab.InputError, match="did not write"):
        jaxcrab.evaluate(crab, out=tmp_path)


def test_spelling():
    assert word(' Pot "A" #2\n') == "Pot_A_2"
    assert counted([1.5, np.nan, 7]) == "1.5 NA NA # Inf 7"
    assert labelled(np.array([[-0.0, np.inf], [1e-30, 2]]), "ab") == ["a 0 NA", "b 1e-30 2"]
    assert labelled(np.array([[-0.0, 1 / 3]]), "a") == ["a 0 0.333333333333"]


def entries_of(text):
    """As the authors' scripts read a gmacs.rep: a line that begins with a word names an entry."""
    entries = {}
    for line in text.splitlines():
        if line[0].isalpha() and not line.startswith("nan"):
            rows = entries.setdefault(line.split()[0], [])
        else:
            rows.append([float(word) for word in line.split()])
    return {name: np.array(rows) for name, rows in entries.items()}


def test_the_report_file_holds_the_runs_numbers(crab_fit):
    found, tables = entries_of(crab_fit.files["gmacs/gmacs.rep"]), crab_fit.tables
    assert list(found)[:5] == ["fleetname", "Pot", "Trawl", "Survey", "nfleet"]
    assert found["ssb"][0] == pytest.approx(list(crab_fit.advice.mmb.values()))
    assert found["spr_cofl"].item() == pytest.approx(crab_fit.advice.as_gmacs.ofl)
    assert found["recruits"].sum(axis=0) == pytest.approx(
        list(crab_fit.advice.recruitment.values())
    )
    totals = tables["numbers"].groupby("year")["abundance"].sum()
    assert (found["N_males"] + found["N_females"]).sum(axis=1) == pytest.approx(totals.to_numpy())
    assert found["pre_cpue"][0] == pytest.approx(tables["indices"]["predicted"].to_numpy())
    assert found["dCatchData"][:, 4] == pytest.approx(tables["catch"]["observed"].to_numpy())
    assert found["d3_pre_size_comps_out"].sum(axis=1) == pytest.approx(1)


def test_each_peel_and_each_projected_future_is_written(crab, crab_fit):
    retro = jaxcrab.retro(crab, peels=2, par=crab_fit, progress=False)
    text = retro.files["gmacs/retrospectives/retro_2/Gmacsall.out"]
    last = next(
        line for line in text.split("\nYear SSB")[1].splitlines() if line.startswith("2017")
    )
    assert float(last.split()[1]) == pytest.approx(retro.retro.peels[1].mmb[2017])
    assert re.search(r"Year_range:\s+2000 2017", text)
    options = {"f": [0, 0.2], "years": 3, "simulations": 16, "source": "estimate"}
    future = jaxcrab.project(crab, par=crab_fit, progress=False, **options)
    table = pd.read_csv(
        io.StringIO(future.files["gmacs/mcoutPROJSSB.rep"]), sep=r"\s+", comment="#"
    )
    fished = table[table["F_val"] == 2].median()
    assert (len(table), fished["f_for_fleet_1"]) == (32, pytest.approx(0.2))
    assert fished["SSB_2019"] == pytest.approx(crab_fit.advice.mmb[2019])
    assert fished["SSB_2022"] == pytest.approx(future.project.strategies[1].mmb["median"][2022])
