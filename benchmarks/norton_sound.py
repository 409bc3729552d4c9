"""Time whole jaxcrab processes on Model 21.0, cold and cached, and record their peak memory.

Run it with ``make benchmark``, on Linux or macOS. Cold means an empty program cache. Cached means
the same command again after one catch has been edited.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import jaxcrab


def measure(arguments: list[str], cache: Path) -> tuple[float, float]:
    """The seconds and peak megabytes of one process, which must succeed."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "jaxcrab", *arguments],
        env=os.environ | {"JAXCRAB_CACHE": str(cache)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"jaxcrab {' '.join(arguments)} failed")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * bytes_per_unit / 1e6


def cold_then_cached(command: str) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        model = jaxcrab.init("nsrkc-21.0", folder / "model").parent
        arguments = [command, str(model), "--out", str(folder / "run")]
        cold = measure(arguments, folder / "cache")
        catch = model / "catch.csv"
        catch.write_text(catch.read_text().replace("140.379", "140.38"))
        return [cold, measure(arguments, folder / "cache")]


def processor() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print(
        f"{processor()}, {os.cpu_count()} cores, {platform.system()}, Python "
        f"{platform.python_version()}, JAX {version('jax')}. Median and range of {repeats} runs.\n"
    )
    print("| Command | Cache | Seconds | Peak memory (MB) |\n| --- | --- | --- | --- |")
    for command in ("fit", "assess"):
        runs = [cold_then_cached(command) for _ in range(repeats)]
        for cache, results in zip(("cold", "cached"), zip(*runs, strict=True), strict=True):
            seconds, memory = zip(*results, strict=True)
            print(
                f"| `{command}` | {cache} | {statistics.median(seconds):.1f} "
                f"({min(seconds):.1f}-{max(seconds):.1f}) | {max(memory):.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
