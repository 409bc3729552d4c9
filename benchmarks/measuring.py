"""Timing whole processes and recording their peak memory, on Linux or macOS."""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

CHECKOUT = Path(__file__).resolve().parents[1]
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    summary: dict[str, Any]


def wait_for(process: subprocess.Popen[bytes]) -> tuple[int, float]:
    """A process's exit status and peak megabytes."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return process.returncode, usage.ru_maxrss * _BYTES_PER_UNIT / 1e6


def run_python(arguments: Sequence[object], cache: Path, source: Path = CHECKOUT) -> Measured:
    """Run a program that prints one JSON object. It imports the jaxcrab in ``source``."""
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        ours = {"JAXCRAB_CACHE": str(cache), "PYTHONPATH": str(source)}
        began, environment = time.perf_counter(), os.environ | ours
        _, megabytes = wait_for(
            subprocess.Popen(command, env=environment, stdout=output, stderr=errors)
        )
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if not (printed := output.read()):
            sys.exit(f"{' '.join(command)} failed:\n{errors.read().decode()}")
    return Measured(seconds, megabytes, json.loads(printed))


def run_jaxcrab(arguments: Sequence[object], cache: Path, source: Path = CHECKOUT) -> Measured:
    return run_python(["-P", "-m", "jaxcrab", *arguments, "--json"], cache, source)


def time_gradient(model: Path, device: str, cache: Path, source: Path = CHECKOUT) -> Measured:
    return run_python([source / "benchmarks" / "gradient.py", model, device], cache, source)


def median_of(runs: Sequence[Measured]) -> Measured:
    """The median time, with the largest memory."""
    seconds = statistics.median(run.seconds for run in runs)
    return Measured(seconds, max(run.megabytes for run in runs), runs[0].summary)


def print_hardware() -> None:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    print(
        f"{next(names, platform.machine())}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, JAX {version('jax')}.\n"
    )


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*headings: str) -> None:
    print_row(*headings)
    print_row(*["---"] * len(headings))
