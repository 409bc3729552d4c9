"""Reading, converting and checking GMACS folders: layouts, versions, pins and mistakes."""

import re

import pytest
from conftest import assert_same_model, edit, run_cli, shared_case, strict_json
from gmacs_options import LAYOUTS, OPTIONS, PIN_JITTER, outcomes_of_mutations, write_options

import jaxcrab
from jaxcrab import InputError
from jaxcrab.formats.model_files.model_file import read_model


def settings_of(folder, **options):
    return read_model(folder, **options).specification.settings


def refusal(folder, **options):
    with pytest.raises(InputError) as caught:
        read_model(folder, **options)
    return caught.value


@pytest.mark.parametrize("version", LAYOUTS)
def test_each_layout_is_detected_and_reads_as_the_same_model(version, tmp_path):
    folder = write_options(LAYOUTS[version], tmp_path)
    if version > "2.20.33":
        edit(folder / "gmacs.dat", *PIN_JITTER)
    specification, shipped = read_model(folder).specification, settings_of("simulated-crab")
    assert specification.settings.gmacs.version == version
    assert version in specification.notes[0]
    for key in ("male", "female", "fleets", "indices", "advice"):
        assert getattr(specification.settings, key) == getattr(shipped, key)


def test_the_version_can_be_given_where_files_cannot_tell(tmp_path):
    folder = write_options(LAYOUTS["2.20.22"], tmp_path)
    early = settings_of(folder, gmacs_version="2.20.17")
    assert early.compositions["Survey_total"].join == "by_sample_size"
    assert "whole_f_for_each_fleet" in early.gmacs.faults
    assert "whole_f_for_each_fleet" not in settings_of(folder).gmacs.faults
    (folder / "Gmacsall.out").write_text("## GMACS Version 2.20.19; Compiled")
    assert settings_of(folder).gmacs.version == "2.20.19"
    assert "laid out for 2.20.15 to 2.20.30" in str(refusal(folder, gmacs_version="2.20.34"))
    assert "to 3.00.01; found '3.01.00'" in str(refusal(folder, gmacs_version="3.01.00"))
    assert "only to a GMACS folder" in str(refusal("nsrkc-21.0", gmacs_version="2.20.14"))


def test_keyword_catches_read_as_numeric_ones(gmacs_folder):
    path = gmacs_folder / "crab.dat"
    text = path.read_text().replace("0          # catch format", "1").replace("20 15 15 20\n", "")
    headers = {
        "Pot retained males": "BIOMASS retained Pot male undetermined undetermined 20",
        "Pot total males": "biomass Total Pot males undetermined undetermined 15",
        "Pot total females": "biomass total Pot female undetermined undetermined 15",
        "Trawl discards, both sexes": "biomass discard Trawl " + "undetermined " * 3 + "20",
    }
    for comment, header in headers.items():
        text = text.replace(f"# {comment}", header, 1)
    path.write_text(re.sub(r"(?m)^(20\d\d 2) \d \d( +\S+ 0\.\d+) \d 1 ", r"\1\2 ", text))
    assert_same_model(jaxcrab.load(gmacs_folder), jaxcrab.load("simulated-crab"))
    line = edit(path, "discard Trawl", "discard trawl")
    assert (refusal(gmacs_folder).line, "did you mean 'Trawl'" in str(refusal(gmacs_folder))) == (
        line,
        True,
    )


def test_files_as_windows_keeps_them(gmacs_folder):
    for path in list(gmacs_folder.glob("crab.*")):
        text = (
            "# \u00b1 1 \u00b0C\n"
            + path.read_text().replace("  ", "\t").replace("0.35\t", ".35##\t")
            + "Notes 1 2"
        )
        path.unlink()
        path.with_name(path.name.upper()).write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    assert_same_model(jaxcrab.load(gmacs_folder), jaxcrab.load("simulated-crab"))


@pytest.mark.parametrize(
    ("name", "old", "new", "field", "problem"),
    [
        (
            "crab.dat",
            "2003 2 1 1 ",
            "2003 2 1 ",
            "catch block 1",
            "expected 11 values (year, season",
        ),
        ("crab.dat", "2003 2 1 1 ", "2003 2 1 1 1 ", "catch block 1", "; found 12"),
        (
            "crab.dat",
            "2003 2 1 1 ",
            "2003 2 4 1 ",
            "catch block 1: fleet",
            "one of 1, 2, 3; found 4",
        ),
        ("crab.dat", "1 2002 1 3 1 0 ", "1 2OO2 1 3 1 0 ", "index: year", "found '2OO2'"),
        (
            "crab.dat",
            "2013 2 1 2 0 0 0  50   0",
            "2013 2 1 2 0 0 0  50",
            "composition block 3",
            "found 13",
        ),
        ("crab.dat", "0.3 0.1 0.6", "0,3 0,1 0,6", "shares of M by season: value 1", "found '0,3'"),
        ("crab.dat", "2019       #", "2900       #", "last year", "expected 2002 to 2599"),
        (
            "crab.dat",
            "8          # size",
            "1000000000 # size",
            "number of size classes",
            "2 to 100",
        ),
        ("crab.dat", "3          # fleets", "51         # fleets", "number of fleets", "1 to 50"),
        (
            "crab.dat",
            "1 1 1      # season",
            "1 2 1      # season",
            "season types: value 2",
            "not supported",
        ),
        (
            "crab.ctl",
            "16      5     30 ",
            "16      5 ",
            "male growth",
            "expected 14 values (start, lower",
        ),
        (
            "crab.ctl",
            "110     70    160 ",
            "110     70    160 160 ",
            "Pot male selectivity",
            "found 15",
        ),
        (
            "crab.ctl",
            "110     70    160 ",
            "110     170   160 ",
            "Pot male selectivity: upper",
            "more than lower",
        ),
        (
            "crab.ctl",
            "0.9     0.1     2     1 0.9 0.05",
            "0.9     0.1     2     1 0.9",
            "q of Survey",
            "found 6",
        ),
        (
            "crab.ctl",
            "2 2 3    # male sel",
            "2 7 3    # male sel",
            "male selectivity type: Trawl",
            "not supported: the four",
        ),
        (
            "crab.ctl",
            "3 1 0        # male",
            "5 1 0        # male",
            "male growth: matrix",
            "von Bertalanffy",
        ),
        (
            "crab.ctl",
            "0            # initial",
            "1            # initial",
            "general controls: initial conditions",
            "fished",
        ),
        (
            "crab.ctl",
            "0 1 1 0    0",
            "1 1 1 0    0",
            "q controls of Survey: analytic",
            "not supported",
        ),
        ("crab.prj", "3            # tier", "5            # tier", "tier", "not supported: Tier 5"),
        ("crab.ctl", "0.5          # sex", "0.5 1 # sex", "general controls", "one value on"),
        ("crab.dat", "2          # sexes", "2 2 # sexes", "number of sexes", "one value on"),
        ("gmacs.dat", "crab.ctl", "other.ctl", "file name", "does not exist"),
    ],
)
def test_a_mistake_is_located(gmacs_folder, name, old, new, field, problem):
    line = edit(gmacs_folder / name, old, new)
    error = refusal(gmacs_folder)
    assert (error.file.name, error.line, error.field) == (name, line, field)
    assert problem in error.problem


def test_a_huge_file_is_refused_before_it_is_read(gmacs_folder):
    (gmacs_folder / "crab.dat").write_text("0 " * 6_000_000)
    assert "at most 10 MB" in str(refusal(gmacs_folder))


@pytest.mark.parametrize("name", OPTIONS)
def test_mutated_files_give_a_model_or_a_located_error(name, tmp_path):
    outcomes = outcomes_of_mutations(write_options(OPTIONS[name], tmp_path), 80, name)
    assert outcomes == {"model", "located"}


def test_a_pin_sets_starting_and_fixed_values(gmacs_folder):
    assert "There is no gmacs.pin" in " ".join(read_model(gmacs_folder).specification.notes)
    pin = gmacs_folder / "gmacs.pin"
    pin.write_text((gmacs_folder / "truth.par").read_text())
    edit(pin, "\n-0.7\n", "\n-0.25\n")
    specification = read_model(gmacs_folder).specification
    assert specification.settings.recruitment.log_sd.start == [-0.25]
    assert len(set(specification.settings.recruitment.deviations.start)) == 20
    assert "come from gmacs.pin" in " ".join(specification.notes)
    pin.write_text(pin.read_text() + "0.5\n")
    assert re.search(
        r"gmacs.pin, line \d+, parameters: expected \d+ values", str(refusal(gmacs_folder))
    )


def test_a_start_on_a_bound_becomes_the_midpoint_even_when_fixed(gmacs_folder):
    line = edit(gmacs_folder / "crab.ctl", "-0.7   -3 ", "-3     -3 ")
    specification = read_model(gmacs_folder).specification
    assert specification.settings.recruitment.log_sd.start == [-1]
    (finding,) = specification.findings
    assert finding.place.line == line
    assert "fixed at -3" in finding.message
    assert "midpoint, -1." in finding.message


@pytest.mark.parametrize("name", [*OPTIONS, "bbrkc-2020", "snow-2025", "tanner-2025"])
def test_a_converted_model_has_the_same_arrays(name, tmp_path):
    folder = (
        write_options(OPTIONS[name], tmp_path / "gmacs") if name in OPTIONS else shared_case(name)
    )
    original, converted = (
        jaxcrab.load(folder),
        jaxcrab.load(jaxcrab.convert(folder, tmp_path / "toml")),
    )
    assert_same_model(original, converted)
    assert original.description.par_layout == converted.description.par_layout


def test_convert_keeps_odd_names_as_text_and_overwrites_nothing(gmacs_folder, tmp_path):
    edit(gmacs_folder / "crab.dat", "Pot Trawl Survey", '=Pot/1 "Tr.awl NA')
    written = strict_json(run_cli("convert", gmacs_folder, tmp_path / "toml", "--json").stdout)
    assert list(settings_of(written["model_file"]).fleets) == ["=Pot/1", '"Tr.awl', "NA"]
    assert ",=" not in (tmp_path / "toml" / "catch.csv").read_text()
    with pytest.raises(InputError, match="already exists"):
        jaxcrab.convert(gmacs_folder, tmp_path / "toml")


def test_a_converted_models_mistakes_are_located(tmp_path):
    path = jaxcrab.init("nsrkc-24.0", tmp_path)
    line = edit(tmp_path / "catch.csv", "1979,1,Winter_Com", "1979,1,Wintr_Com")
    error = refusal(path)
    assert (error.file.name, error.line, error.field) == ("catch.csv", line, "fleet")
    line = edit(path, "growth = 3", "growth = 7")
    assert (refusal(path).line, refusal(path).field) == (line, "seasons.growth")
