"""Opening, drawing, reporting and comparing finished runs. Nothing here refits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcrab.api.launch import save, warned
from jaxcrab.api.models import PathName
from jaxcrab.errors import InputError
from jaxcrab.formats.runs.run_folder import (
    MANIFEST,
    REPORT,
    add_rendered,
    check_destination,
    read_run,
)
from jaxcrab.reporting.headline import as_shown
from jaxcrab.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def open_run(folder: PathName) -> Result:
    """Read back the result that a command wrote to a folder."""
    return read_run(Path(folder))


def figures(run: PathName | Result) -> dict[str, Callable[[], Figure]]:
    """Every figure of a result or a run folder, by name, as a function that draws it."""
    from jaxcrab.reporting.contents import CHAPTERS, drawings
    from jaxcrab.reporting.drawing import draw_figure

    result = as_shown(_opened(run))
    return {
        own.name: partial(draw_figure, own, result)
        for chapter in CHAPTERS
        for own in drawings(chapter, result)
    }


def report(run: PathName | Result, *, out: PathName | None = None) -> Path:
    """Write a run's ``report.html``, figures and tables, and return the report's path.

    Args:
        run: A run folder, or a result.
        out: A folder for a copy of the run with its report. By default, the run's own.
    """
    result = _opened(run)
    folder = result.folder if out is None else Path(out)
    if folder is None:
        raise InputError("expected a folder, for a result that was not saved", field="out")
    check_destination(folder, map(Path, result.record["inputs"]))
    from jaxcrab.reporting.page import render_files

    if result.folder and folder.resolve() == result.folder.resolve():
        # The folder may since have taken another run, whose report this must then be.
        add_rendered(
            folder, render_files(read_run(folder) if result is run else result, whole=True)
        )
    else:
        save(result, folder, draw=False)
        add_rendered(folder, render_files(result, whole=True))
    return folder / REPORT


def compare(
    *runs: PathName | Result, labels: Sequence[str] | None = None, out: PathName | None = None
) -> Result:
    """Set runs side by side, with their differences from the first.

    Args:
        runs: Two or more run folders, or results.
        labels: A name for each. By default, their models' or else their folders'.
        out: A folder to write the comparison and its report to.
    """
    if len(runs) == 1 and not isinstance(runs[0], str | PathLike | Result):
        runs = tuple(runs[0])
    if len(runs) < 2:
        raise InputError(f"expected two or more; found {len(runs)}", field="runs")
    results = [_opened(run) for run in runs]
    if out is not None:
        check_destination(Path(out), [own.folder / MANIFEST for own in results if own.folder])
    from jaxcrab.diagnostics.comparison import compare_runs

    result = compare_runs(results, labels)
    return warned(result if out is None else save(result, Path(out)), stacklevel=3)


def _opened(run: PathName | Result) -> Result:
    return run if isinstance(run, Result) else read_run(Path(run))
