"""Time this code and an earlier commit of jaxcrab on a GMACS folder, in turn, and print the ratios.

Cold means an empty program cache. Warm means the same command after one catch has been edited.
An assessment starts with the fit's programs alone. The folders are never written to.
Times are in GMACS fits only if the commit is 7e71f58 and the folder is Bristol Bay's of 2025.
"""

import argparse
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from folders import copy_inputs, edited_copy
from measuring import (
    CHECKOUT,
    Measured,
    median_of,
    print_hardware,
    print_header,
    print_row,
    run_jaxcrab,
    time_gradient,
)

_SAME_OBJECTIVE = 0.01
_UNIT_RELEASE = "7e71f58"
_WARM_FITS = 41  # of that release take as long as one GMACS fit, for Bristol Bay's 2025 folder


class Side(NamedTuple):
    """One version of the code, with a folder for its caches and runs."""

    source: Path
    scratch: Path

    def run(self, cache: str, *arguments: object) -> Measured:
        out = self.scratch / "run"
        shutil.rmtree(out, ignore_errors=True)
        return run_jaxcrab([*arguments, "--out", out], self.scratch / cache, self.source)

    def gmacs_fit(self, edited: Path) -> float:
        """In seconds, from the median of three warm fits."""
        return _WARM_FITS * median_of([self.run("fit", "fit", edited) for _ in range(3)]).seconds


def export_commit(commit: str, folder: Path) -> Path:
    command = ["git", "archive", "--end-of-options", commit]
    archive = subprocess.run(command, cwd=CHECKOUT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def gmacs_fit_seconds(folder: Path, scratch: Path) -> float:
    """For Bristol Bay's 2025 folder, by the unit's release."""
    side = Side(export_commit(_UNIT_RELEASE, scratch / "unit-source"), scratch / "unit")
    side.run("fit", "fit", folder)
    return side.gmacs_fit(edited_copy(folder, scratch / "unit-edited"))


class Table:
    """Rows of times. The earlier side's warm fits, taken now and then, give the GMACS fit."""

    def __init__(self, earlier: Side, now: Side, edited: Path) -> None:
        self.sides, self._gmacs_fit = (earlier, now), partial(earlier.gmacs_fit, edited)
        self._just_timed: float | None = None  # a GMACS fit, after the row above
        print_header("Work", "Seconds", "Earlier", "Ratio", "GMACS fits", "Peak MB", "Outcome")

    def compare(self, what: str, earlier: Measured, now: Measured, outcome: str = "") -> None:
        self._just_timed = None
        times = (f"{run.seconds:.3g}" for run in (now, earlier))
        ratio = f"{earlier.seconds / now.seconds:.2f}"
        print_row(what, *times, ratio, "", f"{now.megabytes:.0f}", outcome)

    def add(
        self, what: str, cache: str, arguments: list[object], outcome: Callable[[Any], str]
    ) -> None:
        """Today's code alone, against the mean of a GMACS fit before it and one after."""
        before, ran = self._just_timed or self._gmacs_fit(), self.sides[1].run(cache, *arguments)
        self._just_timed = self._gmacs_fit()
        fits = f"{2 * ran.seconds / (before + self._just_timed):.2f}"
        cells = f"{ran.seconds:.3g}", "", "", fits, f"{ran.megabytes:.0f}"
        print_row(what, *cells, outcome(ran.summary))


def compare_fits(table: Table, folder: Path, edited: Path, repeats: int) -> None:
    """Each side is left with a cache named ``fit``."""
    cold, warm, gradients = ([[], []] for _ in range(3))
    for _ in range(repeats):
        for number, side in enumerate(table.sides):
            shutil.rmtree(side.scratch / "fit", ignore_errors=True)
            cold[number].append(side.run("fit", "fit", folder))
        for number, side in 2 * list(enumerate(table.sides)):
            warm[number].append(side.run("fit", "fit", edited))
            timed = time_gradient(folder, "cpu", side.scratch / "fit", side.source)
            gradients[number].append(timed._replace(seconds=timed.summary["gradient"]))
    earlier, now = (runs[0].summary for runs in cold)
    if not now["converged"] or now["objective"] > earlier["objective"] + _SAME_OBJECTIVE:
        sys.exit(f"The fit is worse: {now['objective']}, against {earlier['objective']} earlier.")
    for what, runs in (("One gradient", gradients), ("Fit, cold", cold), ("Fit, warm", warm)):
        table.compare(what, *map(median_of, runs))


def of_posterior(summary: dict[str, Any]) -> str:
    sample = summary.get("sample", summary)
    verdict = "converged" if sample["converged"] else "NOT CONVERGED"
    return f"{verdict} in {sample['draws']:,} draws, mean OFL {sample['ofl']['mean']:,.0f}"


def of_family(summary: dict[str, Any]) -> str:
    members = summary.get("steps") or summary["runs"]
    return f"{sum(member['converged'] for member in members)} of {len(members)} converged"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="of the fits and the gradient")
    parser.add_argument("--jitters", type=int, default=0, metavar="RUNS")
    parser.add_argument("--seeds", type=int, default=0, help="of whole assessments, by this code")
    parser.add_argument("--bridge", type=Path, metavar="OLD", help="and the usual sensitivities")
    parser.add_argument("--posteriors", type=Path, nargs="+", default=[], metavar="FOLDER")
    given = parser.parse_args()
    print_hardware()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        folder = copy_inputs(given.folder, scratch / given.folder.name)
        edited = edited_copy(folder, scratch / "edited")
        earlier = Side(export_commit(given.commit, scratch / "source"), scratch / "earlier")
        table = Table(earlier, now := Side(CHECKOUT, scratch / "now"), edited)
        compare_fits(table, folder, edited, given.repeats)
        for seed in range(1, given.seeds + 1):
            shutil.copytree(now.scratch / "fit", now.scratch / (cache := f"assess-{seed}"))
            arguments = ["assess", folder, "--seed", seed]
            table.add(f"`assess`, seed {seed}", cache, arguments, of_posterior)
        if given.jitters:
            runs = [s.run("fit", "jitter", folder, "--runs", given.jitters) for s in table.sides]
            counts = "{1} converged, and {0} earlier".format(
                *(r.summary["converged"] for r in runs)
            )
            table.compare(f"{given.jitters} jitters", *runs, counts)
        if given.bridge:
            table.add("Bridge, cold", "bridge", ["bridge", given.bridge, folder], of_family)
            table.add("Sensitivities, cold", "study", ["study", folder], of_family)
        for other in given.posteriors:
            runs = [side.run(other.name, "sample", other, "--search") for side in table.sides]
            ends = "{1}; earlier {0}".format(*(of_posterior(run.summary) for run in runs))
            table.compare(f"Posterior of `{other.name}`, cold", *runs, ends)


if __name__ == "__main__":
    main()
