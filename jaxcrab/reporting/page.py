"""A result as one self-contained HTML page."""

import base64
from typing import NamedTuple

import jinja2

from jaxcrab.formats.runs.run_folder import FIGURES, REPORT
from jaxcrab.reporting.catalogue import Entry, entries
from jaxcrab.reporting.fit_tables import fit_sections
from jaxcrab.reporting.text import Section, TextTable
from jaxcrab.reporting.wording import describe, marked, title_of, verdict
from jaxcrab.results import Result

_HEADINGS = {
    "fit": "Status and catch specification",
    "evaluate": "Status and catch specification",
    "stock": "The stock and its fisheries",
    "sample": "Posterior",
    "project": "Projections",
    "data": "Data and fits",
    "compositions": "Size compositions",
    "residuals": "Residuals",
    "likelihood": "Likelihood",
    "processes": "Selectivity, growth and mortality",
    "jitter": "Jitter",
    "retro": "Retrospective",
    "profile": "Likelihood profile",
    "selftest": "Self-test",
    "reweight": "Reweighting",
    "missing-survey": "Missing survey",
    "parameters": "Parameters",
    "compare": "Comparison",
    "cpue": "Standardized CPUE",
    "discards": "Discards",
    "survey": "Survey",
    "indicators": "Ecosystem indicators",
}


class _Picture(NamedTuple):
    name: str
    png: str  # base64
    caption: str


class _Chapter(NamedTuple):
    name: str
    heading: str
    sentences: list[str]
    tables: list[TextTable]
    pictures: list[_Picture]


def render_files(result: Result, *, whole: bool = False) -> dict[str, bytes]:
    """A result's report and figures, by their places in a run folder.

    One stage of an assessment gets only its own figures, unless the ``whole`` is asked for.
    """
    command = result.record["command"]
    whole = whole or command == "assess" or "model" not in result.summary
    drawn = {own: own.png(result) for own in entries(result) if whole or own.section == command}
    files = {f"{FIGURES}/{entry.name}.png": png for entry, png in drawn.items()}
    return files | {REPORT: _page(result, drawn).encode(errors="replace")} if whole else files


def _page(result: Result, drawn: dict[Entry, bytes]) -> str:
    sections, chapters = describe(result), []
    for name, tables in fit_sections(result).items():
        sections[name] = Section(
            [own._replace(title=marked(own.title, result)) for own in tables], []
        )
    for name, heading in _HEADINGS.items():
        tables, sentences = sections.get(name, Section([], []))
        pictures = [
            _Picture(entry.name, base64.b64encode(png).decode(), entry.caption)
            for entry, png in drawn.items()
            if entry.section == name
        ]
        if tables or sentences or pictures:
            chapters.append(_Chapter(name, heading, sentences, tables, pictures))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxcrab.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        result=result, title=title_of(result), verdict=verdict(result), chapters=chapters
    )
