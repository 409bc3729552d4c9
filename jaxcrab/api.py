"""The commands as Python functions.

JAX is imported only after the options and files have been checked, so that errors come at once.
"""

from __future__ import annotations

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcrab import options
from jaxcrab.errors import AssessmentWarning
from jaxcrab.formats.copying import copy_bundled
from jaxcrab.formats.model_file import read_model
from jaxcrab.formats.parameter_file import read_parameters
from jaxcrab.formats.run_folder import check_destination, read_run, write_run
from jaxcrab.options import JitterOptions, JitterRule, RetroOptions, SampleOptions
from jaxcrab.results import Result

if TYPE_CHECKING:
    from jaxcrab.models.interface import Model

PathName = str | PathLike[str]


def init(model: str, folder: PathName) -> Path:
    """Copy a bundled model into a folder to edit, and return the path of its ``model.toml``."""
    return copy_bundled(model, Path(folder))


def load(model: PathName) -> Model:
    """Read a bundled model by name, a ``model.toml`` or its folder.

    Raises:
        InputError: If a file cannot be used. Every function here raises it for bad input.
    """
    read = read_model(Path(model))
    from jaxcrab.models.norton.build import build_model

    inputs = tuple((str(file.path.resolve()), file.sha256) for file in read.files)
    return build_model(read.specification, inputs)


def open_run(folder: PathName) -> Result:
    """Read back the result that a command wrote to a folder."""
    return read_run(Path(folder))


def evaluate(
    model: PathName | Model, *, par: PathName | None = None, out: PathName | None = None
) -> Result:
    """The objective, MMB and catch advice at given parameter values, without fitting.

    Args:
        model: A bundled name, a ``model.toml``, its folder, or a ``Model``.
        par: A run folder, or a table with the columns ``name`` and ``estimate``. Without it, the
            starting values are used.
        out: A folder to write the result to.
    """
    loaded = _prepare(model, out)
    given = None
    if par is not None:
        table = loaded.parameters
        bounds = zip(table.lower.tolist(), table.upper.tolist(), strict=True)
        given = read_parameters(Path(par), dict(zip(table.names, bounds, strict=True)))
        if out is not None:
            check_destination(Path(out), [given.file.path])
    from jaxcrab.running import run_evaluation

    return _deliver(run_evaluation(loaded, given), out)


def fit(model: PathName | Model, *, out: PathName | None = None, progress: bool = True) -> Result:
    """Maximum likelihood estimates, their standard errors, and catch advice.

    Args:
        model: A bundled name, a ``model.toml``, its folder, or a ``Model``.
        out: A folder to write the result to.
        progress: Show progress on standard error.
    """
    return _deliver(_run("fit", model, out, progress), out)


def sample(
    model: PathName | Model,
    *,
    chains: int = options.CHAINS,
    warmup: int = options.WARMUP,
    draws: int = options.DRAWS,
    target_acceptance: float = options.TARGET_ACCEPTANCE,
    pstar: float = options.PSTAR,
    seed: int = options.SEED,
    out: PathName | None = None,
    progress: bool = True,
) -> Result:
    """Fit, then draw from the posterior with NUTS. Other arguments are as for ``fit``.

    Args:
        chains: The number of chains.
        warmup: Transitions of each chain spent on tuning.
        draws: Draws kept from each chain.
        target_acceptance: Higher values take shorter steps, which diverge less.
        pstar: The probability that the P* ABC exceeds the true OFL.
        seed: The same seed gives the same draws.
    """
    chosen = SampleOptions.checked(
        chains=chains,
        warmup=warmup,
        draws=draws,
        target_acceptance=target_acceptance,
        pstar=pstar,
        seed=seed,
    )
    return _deliver(_run("sample", model, out, progress, sample=chosen), out)


def jitter(
    model: PathName | Model,
    *,
    runs: int = options.RUNS,
    factor: float = options.FACTOR,
    rule: JitterRule = options.RULE,
    seed: int = options.SEED,
    out: PathName | None = None,
    progress: bool = True,
) -> Result:
    """Fit, then refit from scattered starting values. Other arguments are as for ``fit``.

    Args:
        runs: The number of refits.
        factor: The standard deviation of the jitter.
        rule: Whether starts gather at the ``midrange`` of the bounds or around the ``estimate``.
        seed: The same seed gives the same starts.
    """
    chosen = JitterOptions.checked(runs=runs, factor=factor, rule=rule, seed=seed)
    return _deliver(_run("jitter", model, out, progress, jitter=chosen), out)


def retro(
    model: PathName | Model,
    *,
    peels: int = options.PEELS,
    out: PathName | None = None,
    progress: bool = True,
) -> Result:
    """Fit, then refit without the last 1 to ``peels`` years. Other arguments are as for ``fit``."""
    return _deliver(
        _run("retro", model, out, progress, retro=RetroOptions.checked(peels=peels)), out
    )


def assess(
    model: PathName | Model,
    *,
    chains: int = options.CHAINS,
    warmup: int = options.WARMUP,
    draws: int = options.DRAWS,
    target_acceptance: float = options.TARGET_ACCEPTANCE,
    pstar: float = options.PSTAR,
    runs: int = options.RUNS,
    factor: float = options.FACTOR,
    rule: JitterRule = options.RULE,
    peels: int = options.PEELS,
    seed: int = options.SEED,
    out: PathName | None = None,
    progress: bool = True,
) -> Result:
    """The whole assessment: ``fit``, ``sample``, ``jitter`` and ``retro``, with their arguments.

    With ``out``, the folder also gets ``report.html``.
    """
    result = _run(
        "assess",
        model,
        out,
        progress,
        sample=SampleOptions.checked(
            chains=chains,
            warmup=warmup,
            draws=draws,
            target_acceptance=target_acceptance,
            pstar=pstar,
            seed=seed,
        ),
        jitter=JitterOptions.checked(runs=runs, factor=factor, rule=rule, seed=seed),
        retro=RetroOptions.checked(peels=peels),
    )
    if out is None:
        return _deliver(result, out)
    from jaxcrab.progress import show_progress
    from jaxcrab.report.page import render_report

    with show_progress("Report", None, visible=progress):
        report = render_report(result)
    return _deliver(result, out, report)


def _prepare(model: PathName | Model, out: PathName | None) -> Model:
    if out is not None:
        check_destination(Path(out), [])
    loaded = load(model) if isinstance(model, str | PathLike) else model
    if out is not None:
        check_destination(Path(out), [Path(path) for path, _ in loaded.description.inputs])
    return loaded


def _run(
    command: str, model: PathName | Model, out: PathName | None, progress: bool, **stages: Any
) -> Result:
    loaded = _prepare(model, out)
    from jaxcrab.running import run_stages

    return run_stages(command, loaded, progress=progress, **stages)


def _deliver(result: Result, out: PathName | None, report: str | None = None) -> Result:
    if out is not None:
        result = write_run(result, Path(out), report)
    for warning in result.warnings:
        warnings.warn(warning, AssessmentWarning, stacklevel=3)
    return result
