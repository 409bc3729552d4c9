"""The assessment as one self-contained HTML page."""

import base64
from collections import defaultdict
from typing import NamedTuple

import jinja2

from jaxcrab.formats.run_folder import FIGURES, REPORT
from jaxcrab.reporting import style
from jaxcrab.reporting.catalogue import Entry, entries
from jaxcrab.reporting.text import TextTable, number
from jaxcrab.reporting.wording import describe, marked
from jaxcrab.results import Result


class Picture(NamedTuple):
    png: str  # base64
    caption: str


def render_files(result: Result) -> dict[str, bytes]:
    """An assessment's report and figures, or a lone stage's figures, by place in a run folder."""
    command = result.record["command"]
    drawn = {
        entry: entry.png(result)
        for entry in entries(result)
        if command in ("assess", entry.section)
    }
    files = {f"{FIGURES}/{entry.name}.png": png for entry, png in drawn.items()}
    return files | {REPORT: _page(result, drawn).encode()} if command == "assess" else files


def _page(result: Result, drawn: dict[Entry, bytes]) -> str:
    pictures = defaultdict(list)
    for entry, png in drawn.items():
        pictures[entry.section].append(Picture(base64.b64encode(png).decode(), entry.caption))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxcrab.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        result=result,
        sections=describe(result),
        pictures=pictures,
        components=_components(result),
        parameters=_parameters(result),
    )


def _components(result: Result) -> TextTable:
    table = result.tables["components"]
    values = [
        *zip(table["component"], table["value"], strict=True),
        ("total", table["value"].sum()),
    ]
    rows = [[style.readable(name), number(value)] for name, value in values]
    return TextTable(
        marked("Objective by component", result), ["", "Negative log likelihood"], rows
    )


def _parameters(result: Result) -> TextTable:
    sampled = result.tables["posterior_parameters"][["name", "median", "rhat", "ess_bulk"]]
    table = result.tables["parameters"].merge(sampled, on="name")
    columns = {
        "estimate": ("Estimate", ".3f"),
        "standard_error": ("SE", ".3f"),
        "lower": ("Lower", "g"),
        "upper": ("Upper", "g"),
        "median": ("Posterior median", ".3f"),
        "rhat": ("R-hat", ".3f"),
        "ess_bulk": ("Bulk ESS", ",.0f"),
    }
    rows = [
        [
            row["name"],
            *(number(row[key], spec) for key, (_, spec) in columns.items()),
            "" if row["status"] == "estimated" else row["status"],
        ]
        for row in table.to_dict("records")
    ]
    header = ["", *(heading for heading, _ in columns.values()), "Remark"]
    return TextTable(marked("Estimated parameters", result), header, rows)
