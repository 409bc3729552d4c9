"""Time whole jaxcrab processes on Model 21.0, cold and warm, and record their peak memory.

Cold means an empty program cache. Warm means the same command after one catch has been edited.
"""

import argparse
import tempfile
from pathlib import Path

from measuring import Measured, median_of, print_hardware, print_header, print_row, run_jaxcrab

import jaxcrab


def cold_then_warm(command: str) -> tuple[Measured, Measured]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        model = jaxcrab.init("nsrkc-21.0", folder / "model").parent
        arguments = [command, model, "--out", folder / "run"]
        cold = run_jaxcrab(arguments, folder / "cache")
        catch = model / "catch.csv"
        catch.write_text(catch.read_text().replace("140.379", "140.38"))
        return cold, run_jaxcrab(arguments, folder / "cache")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print_hardware()
    print_header("Command", "Cache", "Seconds", "Peak MB", "Converged")
    for command in ("fit", "assess"):
        pairs = [cold_then_warm(command) for _ in range(repeats)]
        for cache, runs in zip(("cold", "warm"), zip(*pairs, strict=True), strict=True):
            seconds, megabytes, _ = median_of(runs)
            converged = all(run.summary["all_converged"] for run in runs)
            print_row(f"`{command}`", cache, f"{seconds:.1f}", f"{megabytes:.0f}", converged)


if __name__ == "__main__":
    main()
