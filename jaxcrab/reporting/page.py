"""A result as one self-contained HTML page."""

import base64
from typing import NamedTuple

import jinja2

from jaxcrab.errors import located
from jaxcrab.formats.runs.run_folder import FIGURES, REPORT
from jaxcrab.reporting.chapter import Drawing
from jaxcrab.reporting.contents import CHAPTERS, describe, drawings, long_tables
from jaxcrab.reporting.drawing import draw_png
from jaxcrab.reporting.headline import (
    CONCERNS_HEADING,
    FINDINGS_HEADING,
    as_shown,
    concerns,
    title_of,
    verdict,
)
from jaxcrab.reporting.text import Section, TextTable
from jaxcrab.results import Result


class _Picture(NamedTuple):
    name: str
    png: str  # base64
    caption: str


class _Written(NamedTuple):
    name: str
    heading: str
    sentences: list[str]
    tables: list[TextTable]
    pictures: list[_Picture]
    figures_first: bool


def render_files(result: Result, *, whole: bool = False) -> dict[str, bytes]:
    """A result's report and figures, by their places in a run folder.

    One stage of an assessment gets only its own figures, unless the ``whole`` is asked for.
    """
    command, result = result.record["command"], as_shown(result)
    whole = whole or command == "assess" or "model" not in result.summary
    drawn = {
        chapter.name: {own: draw_png(own, result) for own in drawings(chapter, result)}
        for chapter in CHAPTERS
        if whole or chapter.name == command
    }
    files = {
        f"{FIGURES}/{own.name}.png": png for some in drawn.values() for own, png in some.items()
    }
    return files | {REPORT: _page(result, drawn).encode(errors="replace")} if whole else files


def _page(result: Result, drawn: dict[str, dict[Drawing, bytes]]) -> str:
    sections, chapters = describe(result), []
    for chapter in CHAPTERS:
        tables, sentences = sections.get(chapter.name, Section([], []))
        tables = tables + long_tables(chapter, result)
        pictures = [
            _Picture(own.name, base64.b64encode(png).decode(), own.caption)
            for own, png in drawn[chapter.name].items()
        ]
        if tables or sentences or pictures:
            chapters.append(
                _Written(
                    chapter.name,
                    chapter.heading,
                    sentences,
                    tables,
                    pictures,
                    chapter.figures_first,
                )
            )
    lists = {
        "Warnings": result.warnings,
        FINDINGS_HEADING: [located(finding) for finding in result.findings],
        CONCERNS_HEADING: concerns(result),
    }
    lists = {heading: lines for heading, lines in lists.items() if lines}
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxcrab.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        result=result,
        title=title_of(result),
        verdict=verdict(result),
        lists=lists,
        chapters=chapters,
    )
