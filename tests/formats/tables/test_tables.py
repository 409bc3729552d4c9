"""Tables as Excel, R and Windows write them give the clean file's result, or a clear refusal."""

import csv
import random
import re

import openpyxl
import pandas as pd
import pytest
from conftest import RECORDS, assert_same_model, edit

import jaxcrab
from jaxcrab import InputError

TICKETS = pd.read_csv(
    RECORDS / "tickets.csv", parse_dates=["landing_date"], dtype={"pots": "Int64"}
)
COUNTS = pd.read_csv(RECORDS / "discards.csv")


@pytest.fixture(scope="module")
def index():
    return jaxcrab.cpue(RECORDS / "tickets.csv").summary["index"]


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%Y",
        "%m/%d/%y",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%A, %d %B %Y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%Y-%m-%dT14:30:00Z",
        "%m/%d/%Y 2:30 PM",
    ],
)
def test_dates_are_read_in_the_usual_spellings(index, spelling, tmp_path):
    TICKETS.to_csv(tmp_path / "tickets.csv", index=False, date_format=spelling)
    assert jaxcrab.cpue(tmp_path / "tickets.csv").summary["index"] == index


def test_excels_day_numbers_are_read_and_said_so(index):
    days = (TICKETS["landing_date"] - pd.Timestamp("1899-12-30")).dt.days
    summary = jaxcrab.cpue(TICKETS.assign(landing_date=days)).summary
    assert summary["index"] == index
    assert "Excel's dates" in summary["notes"][0]


def test_dates_that_could_be_either_way_round_need_the_option():
    early = TICKETS[TICKETS["landing_date"].dt.day <= 12]
    written = early.assign(landing_date=early["landing_date"].dt.strftime("%d/%m/%Y"))
    settings = {"periods": [{"first_year": 1990}], "terms": ["month"]}
    with pytest.raises(InputError, match=r"cannot tell whether .* Give --date-order mdy or dmy"):
        jaxcrab.cpue(written)
    told = jaxcrab.cpue(written, date_order="dmy", settings=settings)
    assert told.summary["index"] == jaxcrab.cpue(early, settings=settings).summary["index"]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("landing_date", "1999-02-30", "expected a date"),
        ("landing_date", "summer", "expected a date"),
        ("ticket", "1.23457E+11", "a spreadsheet has rounded"),
        ("vessel", "#REF!", "spreadsheet error"),
        ("crab", "-4", "0 or more"),
        ("crab", "12 crab", "expected a number"),
    ],
)
def test_a_bad_ticket_is_located(column, cell, message, tmp_path):
    table = TICKETS.astype(str)
    table.loc[40, column] = cell
    table.to_csv(tmp_path / "tickets.csv", index=False)
    with pytest.raises(InputError, match=message) as raised:
        jaxcrab.cpue(tmp_path / "tickets.csv")
    assert (raised.value.line, raised.value.field) == (42, column)


def test_codes_keep_their_identity_however_they_are_dressed(index):
    table, odd = TICKETS.astype(str), TICKETS.index % 2 == 1
    table.loc[odd, "vessel"] = "00" + table["vessel"]
    table.loc[odd, "permit"] = table["permit"].str.lower()
    table.loc[odd, "ticket"] = table["ticket"] + ".0"
    table.loc[odd, "stat_area"] = TICKETS["stat_area"].map("{:,}".format)
    assert jaxcrab.cpue(table).summary["index"] == index


def test_a_survey_spelt_two_ways_is_one_survey():
    tows = pd.read_csv(RECORDS / "tows.csv")
    expected = jaxcrab.survey(tows).summary["estimates"]
    tows.loc[3, "survey"] = "ADFG."
    summary = jaxcrab.survey(tows).summary
    assert summary["estimates"] == expected
    assert "Survey 'adfg.' is read as 'adfg'." in summary["notes"]


def test_remarks_are_not_an_indicator():
    table = pd.read_csv(RECORDS / "indicators.csv")
    summary = jaxcrab.indicators(table.assign(remarks="checked")).summary
    assert summary["effects"] == jaxcrab.indicators(table).summary["effects"]
    assert "not used: remarks" in summary["notes"][0]


def test_common_other_headings_work_and_are_noted(index):
    headings = (
        "Fish Ticket Number,Date Landed,VSL,PF,Statistical.Area,Effort,NumberOfCrab,Pounds (lb)"
    )
    summary = jaxcrab.cpue(TICKETS.set_axis(headings.split(","), axis=1)).summary
    assert summary["index"] == index
    assert "Effort as pots" in summary["notes"][0]
    with pytest.raises(InputError, match="more than once, as 'effort' and 'lifts'"):
        jaxcrab.cpue(TICKETS.rename(columns={"pots": "effort"}).assign(lifts=1))


def grouped(table, mark):
    counts = table.columns[1:7]
    return table.assign(
        **{name: table[name].map("{:,}".format).str.replace(",", mark) for name in counts}
    )


WRITERS = {
    "write.table": lambda table, path: table.set_axis(
        table.index.map(lambda n: str(2 * n + 5))
    ).to_csv(path, sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC, na_rep="NA"),
    "write.csv2": lambda table, path: table.to_csv(path, sep=";", decimal=",", na_rep="NA"),
    "thousands": lambda table, path: grouped(table, ",").to_csv(path, index=False),
    "European thousands": lambda table, path: grouped(table, ".").to_csv(
        path, sep=";", decimal=","
    ),
    "thousands, no decimals": lambda table, path: (
        grouped(table, ".").iloc[:, :7].to_csv(path, sep=";")
    ),
    "Unicode text": lambda table, path: table.to_csv(path, sep="\t", encoding="utf-16"),
    "sep line": lambda table, path: path.write_text("sep=;\n" + table.to_csv(sep=";")),
    "savetxt": lambda table, path: path.write_text("# " + table.to_csv(index=False)),
    "title with a column's name": lambda table, path: path.write_text(
        '"Discards, by\nyear"\nyear\n' + table.to_csv()
    ),
    "xlsx": lambda table, path: table.to_excel(path, startrow=3, startcol=1, engine="openpyxl"),
    "xlsx of text": lambda table, path: (
        grouped(table, ",").astype(str).to_excel(path, engine="openpyxl")
    ),
}


@pytest.mark.parametrize("way", WRITERS)
def test_counts_saved_another_way_give_the_same_estimates(way, tmp_path):
    path = tmp_path / ("counts.xlsx" if way.startswith("xlsx") else "counts.txt")
    WRITERS[way](COUNTS, path)
    found = jaxcrab.discards(path).tables["discards"]
    pd.testing.assert_frame_equal(found, jaxcrab.discards(COUNTS).tables["discards"][found.columns])


def test_a_workbook_keeps_its_dates_and_its_sheet_is_found(index, tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        for name, table in {
            "Read me": COUNTS[["year"]],
            "Tickets": TICKETS,
            "A": COUNTS,
            "B": COUNTS[:2],
        }.items():
            table.to_excel(book, sheet_name=name, index=False)
    assert jaxcrab.cpue(path).summary["index"] == index
    with pytest.raises(InputError, match="the sheets A, B all have these columns"):
        jaxcrab.discards(path)
    assert len(jaxcrab.discards(path, sheet="b").summary["estimates"]) == 2


def test_a_formula_without_a_value_is_not_taken_for_a_missing_one(tmp_path):
    COUNTS.to_excel(path := tmp_path / "book.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["H3"] = "=4+4.67"
    book.save(path)
    with pytest.raises(InputError, match=r"line 3: .*never been computed"):
        jaxcrab.discards(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2014,", '"2014,', "line 4: expected a table: a quotation mark opens here"),
        (
            "2019,28,123,142,1,5436,24913,,",
            "Total,1,1,1,1,1,1,,",
            "line 9, year: expected a number",
        ),
        ("10041", "10,041", "line 2: expected 9 values"),
        ("8.67", '"8,67"', "line 3, cpue_observed_fleet: .* the table's decimal mark is '.'"),
        ("sublegal", "sub_legl", "Is it 'sub_legl'"),
    ],
)
def test_a_fault_names_its_cause(old, new, message, tmp_path):
    (path := tmp_path / "counts.csv").write_text((RECORDS / "discards.csv").read_text())
    edit(path, old, new)
    with pytest.raises(InputError, match=message):
        jaxcrab.discards(path)


def test_what_is_passed_over_is_said(tmp_path):
    text = COUNTS.assign(**{"": 1, "remark": "none"}).to_csv(index=False).replace("2013", "#2013")
    (tmp_path / "counts.csv").write_text(text)
    assert jaxcrab.discards(tmp_path / "counts.csv").summary["notes"] == [
        "counts.csv: columns not used: remark, column 10, which has no heading.",
        "counts.csv: passed over the comments on lines 3.",
    ]


@pytest.mark.filterwarnings("ignore::jaxcrab.AssessmentWarning")
@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("discards", "discards"),
        ("survey", "tows"),
        ("indicators", "indicators"),
        ("cpue", "tickets"),
    ],
)
def test_mutated_records_give_a_result_or_a_clear_error(command, name, tmp_path):
    generator, text, refused = random.Random(0), (RECORDS / f"{name}.csv").read_text(), 0
    cells, junk = (
        list(re.finditer(r"[^,\n]+", text))[:200],
        ["", "0", "-1", "1e999", "x", '"', ",", "\n", "NA"],
    )
    for _ in range(25):
        cell = generator.choice(cells)
        (tmp_path / "own.csv").write_text(
            text[: cell.start()] + generator.choice(junk) + text[cell.end() :]
        )
        try:
            getattr(jaxcrab, command)(tmp_path / "own.csv")
        except InputError as error:
            assert error.file is not None
            refused += 1
    assert 5 < refused < 25


@pytest.mark.parametrize(
    "heading", ["{size}", "X{size}", "{size}-{end}", "class {number}", "{shell}_{size}"]
)
def test_norton_compositions_may_be_wide(model, folder, heading):
    long = pd.read_csv(folder / "compositions.csv")
    long["heading"] = [
        heading.format(size=size, end=size + 9, number=size // 10 - 5, shell=shell)
        for size, shell in zip(long["size"], long["shell"], strict=True)
    ]
    keys = ["data_set", "year", "sample_size", *["shell"] * ("shell" not in heading)]
    wide = long.pivot(index=keys, columns="heading", values="count")
    wide.to_csv(folder / "compositions.csv")
    assert_same_model(jaxcrab.load(folder), model)
    wide.iloc[:, 1:].to_csv(folder / "compositions.csv")
    with pytest.raises(InputError, match=r"line 1, .*class_\d: this column is missing"):
        jaxcrab.load(folder)


def test_seasonal_compositions_may_be_long(tmp_path):
    path = jaxcrab.init("nsrkc-24.0", tmp_path).with_name("compositions.csv")
    wide = pd.read_csv(path)
    long = wide.melt(wide.columns[:-8], var_name="class", value_name="count", ignore_index=False)
    long["class"] = long["class"].str.removeprefix("class_")
    long.sort_index(kind="stable").to_csv(path, index=False)
    assert_same_model(jaxcrab.load(tmp_path), jaxcrab.load("nsrkc-24.0"))


def test_a_model_can_be_one_workbook_with_its_own_headings(model, folder, variant, tmp_path):
    names = [path.stem for path in folder.glob("*.csv") if path.stem != "history"]
    with pd.ExcelWriter(tmp_path / "Data.xlsx") as book:
        for name in names:
            table = pd.read_csv(folder / f"{name}.csv")
            table.rename(columns={"summer_commercial": "Landed"}).to_excel(book, sheet_name=name)
    lines = [f'data.{name} = "data.xlsx"' for name in names if name != "catch"]
    lines.append('data.catch = { file = "data.xlsx", columns = { summer_commercial = "landed" } }')
    assert_same_model(jaxcrab.load(variant("\n".join(lines))), model)
    with pytest.raises(InputError, match=r"line 2, data\.tags: .*did you mean 'count'"):
        jaxcrab.load(variant('data.tags = { file = "data.xlsx", columns = { cont = "n" } }'))
