"""How time and memory grow with ten times the years, and with ten times the jitters."""

import re
import tempfile
from pathlib import Path

import pandas as pd
from measuring import print_hardware, print_header, print_row, run_jaxcrab, time_gradient

import jaxcrab

_YEARS, _LAST = 20, 2019  # of the simulated stock


def lengthened(folder: Path, times: int) -> Path:
    """The simulated stock with its data repeated in later years."""
    path = jaxcrab.convert("simulated-crab", folder)
    for name in ("catch", "indices", "compositions"):
        table = pd.read_csv(folder / f"{name}.csv")
        copies = (table.assign(year=table["year"] + _YEARS * copy) for copy in range(times))
        every = pd.concat(copies).sort_values("year", kind="stable")
        every.drop_duplicates([own for own in ("series", "part", "year") if own in table]).to_csv(
            folder / f"{name}.csv", index=False
        )
    text = re.sub(r"par_order = .*\n", "", path.read_text())
    path.write_text(re.sub(rf"\b{_LAST}\b", str(_LAST + _YEARS * (times - 1)), text))
    return path


def main() -> None:
    print_hardware()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        print_header(
            "Years", "Parameters", "Compiling a gradient (s)", "One gradient (ms)", "Peak MB"
        )
        for times in (1, 10):
            model = lengthened(scratch / f"model{times}", times)
            _, megabytes, timed = time_gradient(model, "cpu", scratch / "cache")
            seconds = f"{timed['compile']:.1f}", f"{1000 * timed['gradient']:.2f}"
            parameters = jaxcrab.load(model).parameters.estimated.sum()
            print_row(_YEARS * times, parameters, *seconds, f"{megabytes:.0f}")
        print()
        print_header("Jitters", "Converged", "Seconds, warm", "Peak MB")
        run_jaxcrab(["jitter", "simulated-crab", "--runs", 2], scratch / "cache")
        for runs in (50, 500):
            ran = run_jaxcrab(["jitter", "simulated-crab", "--runs", runs], scratch / "cache")
            print_row(runs, ran.summary["converged"], f"{ran.seconds:.1f}", f"{ran.megabytes:.0f}")


if __name__ == "__main__":
    main()
