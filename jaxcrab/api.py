"""The commands as Python functions.

JAX is imported only after the options and files have been checked, so that errors come at once.
"""

from __future__ import annotations

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from jaxcrab import options
from jaxcrab.diagnostics.input_checks import check_inputs
from jaxcrab.errors import AssessmentWarning, InputError
from jaxcrab.formats.bundled import GMACS_FILE
from jaxcrab.formats.copying import copy_bundled
from jaxcrab.formats.model_file import ModelFiles, read_model
from jaxcrab.formats.parameter_file import read_parameters
from jaxcrab.formats.run_folder import check_destination, read_run, write_run
from jaxcrab.models.seasonal.specification import SeasonalSpecification
from jaxcrab.options import JitterOptions, JitterRule, RetroOptions, SampleOptions
from jaxcrab.results import Result

if TYPE_CHECKING:
    from jaxcrab.models.interface import Model

PathName = str | PathLike[str]


def init(model: str, folder: PathName) -> Path:
    """Copy a bundled model into a folder to edit, and return the path of its ``model.toml``."""
    return copy_bundled(model, Path(folder))


def load(model: PathName, *, gmacs_version: str | None = None) -> Model:
    """Read a bundled model by name, a ``model.toml`` or its folder, or a GMACS folder.

    Args:
        gmacs_version: The version that a GMACS folder was written for, such as ``"2.20.21"``,
            where its files cannot tell. Pass the model that this returns to any other function.

    Raises:
        InputError: If a file cannot be used. Every function here raises it for bad input.
    """
    return _build(read_model(Path(model), gmacs_version))


def convert(model: PathName, folder: PathName, *, gmacs_version: str | None = None) -> Path:
    """Write a GMACS folder's model as a ``model.toml`` and tables, and return that file's path."""
    read = read_model(Path(model), gmacs_version)
    if read.files[0].path.name.lower() != GMACS_FILE:
        raise InputError(
            "expected a GMACS folder; this is already a model.toml", file=read.files[0].path
        )
    from jaxcrab.formats.conversion import write_seasonal

    specification = cast(SeasonalSpecification, read.specification)
    return write_seasonal(specification, _build(read).description.par_layout, Path(folder))


def check(model: PathName, *, gmacs_version: str | None = None) -> dict[str, Any]:
    """Each block of a model's data under ``blocks``, and likely mistakes under ``findings``."""
    return check_inputs(read_model(Path(model), gmacs_version))


def open_run(folder: PathName) -> Result:
    """Read back the result that a command wrote to a folder."""
    return read_run(Path(folder))


def evaluate(
    model: PathName | Model, *, par: PathName | None = None, out: PathName | None = None
) -> Result:
    """The objective, MMB and catch advice at given parameter values, without fitting.

    Args:
        model: A bundled name, a ``model.toml``, its folder, a GMACS folder, or a ``Model``.
        par: A run folder, a ``gmacs.par``, or a table with the columns ``name`` and ``estimate``.
            Without it, the starting values are used.
        out: A folder to write the result to.
    """
    loaded = _prepare(model, out)
    given = None
    if par is not None:
        table = loaded.parameters
        bounds = zip(table.lower.tolist(), table.upper.tolist(), strict=True)
        limits = dict(zip(table.names, bounds, strict=True))
        given = read_parameters(Path(par), limits, loaded.description.par_layout)
        if out is not None:
            check_destination(Path(out), [given.file.path])
    from jaxcrab.running import run_evaluation

    return _deliver(run_evaluation(loaded, given), out)


def fit(model: PathName | Model, *, out: PathName | None = None, progress: bool = True) -> Result:
    """Maximum likelihood estimates, their standard errors, and catch advice.

    Args:
        model: A bundled name, a ``model.toml``, its folder, a GMACS folder, or a ``Model``.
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


def _build(read: ModelFiles) -> Model:
    inputs = tuple((str(file.path.resolve()), file.sha256) for file in read.files)
    if isinstance(read.specification, SeasonalSpecification):
        from jaxcrab.models.seasonal.build import build_model as build_seasonal

        return build_seasonal(read.specification, inputs)
    from jaxcrab.models.norton.build import build_model

    return build_model(read.specification, inputs)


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
