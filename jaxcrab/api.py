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
from jaxcrab.options import Device, JitterRule, Reweighting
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

    result = run_evaluation(loaded, given)
    return _warned(result if out is None else write_run(result, Path(out)), stacklevel=3)


def fit(
    model: PathName | Model,
    *,
    out: PathName | None = None,
    device: Device = options.DEVICE,
    progress: bool = True,
) -> Result:
    """Maximum likelihood estimates, their standard errors, and catch advice.

    Args:
        model: A bundled name, a ``model.toml``, its folder, a GMACS folder, or a ``Model``.
        out: A folder to write the result to.
        device: ``"cpu"`` for all its cores, or ``"gpu"`` for every GPU.
        progress: Show progress on standard error.
    """
    return _run("fit", model, out, device, None, progress, {})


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
    device: Device = options.DEVICE,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Fit, then draw from the posterior with NUTS. Other arguments are as for ``jitter``.

    Args:
        chains: The number of chains.
        warmup: Transitions of each chain spent on tuning.
        draws: Draws kept from each chain.
        target_acceptance: Higher values take shorter steps, which diverge less.
        pstar: The probability that the P* ABC exceeds the true OFL.
        seed: The same seed gives the same draws.
    """
    chosen = options.SampleOptions.checked(
        chains=chains,
        warmup=warmup,
        draws=draws,
        target_acceptance=target_acceptance,
        pstar=pstar,
        seed=seed,
    )
    return _run("sample", model, out, device, scheduler, progress, {"sample": chosen})


def jitter(
    model: PathName | Model,
    *,
    runs: int = options.RUNS,
    factor: float = options.FACTOR,
    rule: JitterRule | None = None,
    seed: int = options.SEED,
    out: PathName | None = None,
    device: Device = options.DEVICE,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Fit, then refit from scattered starting values. Other arguments are as for ``fit``.

    Args:
        runs: The number of refits.
        factor: The standard deviation of the jitter.
        rule: Whether starts gather at the ``midrange`` of the bounds, around the ``estimate``, or
            around the ``start``. By default, the last for a seasonal model and else the first.
        seed: The same seed gives the same starts.
        scheduler: A Dask scheduler's address, or a ``Client``, whose workers make the runs.
    """
    chosen = options.JitterOptions.checked(runs=runs, factor=factor, rule=rule, seed=seed)
    return _run("jitter", model, out, device, scheduler, progress, {"jitter": chosen})


def retro(
    model: PathName | Model,
    *,
    peels: int = options.PEELS,
    out: PathName | None = None,
    device: Device = options.DEVICE,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Fit, then refit without the last 1 to ``peels`` years, for Mohn's rho and hindcast skill.

    Other arguments are as for ``jitter``.
    """
    chosen = options.RetroOptions.checked(peels=peels)
    return _run("retro", model, out, device, scheduler, progress, {"retro": chosen})


def profile(
    model: PathName | Model,
    *,
    over: str = "ofl",
    points: int = options.POINTS,
    lower: float | None = None,
    upper: float | None = None,
    out: PathName | None = None,
    device: Device = options.DEVICE,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Fit, then refit with one quantity held at each of some values.

    Other arguments are as for ``jitter``.

    Args:
        over: ``ofl``, ``current_mmb``, ``bmsy``, or a parameter's name. It may be a fixed one.
        points: The number of values, evenly spaced.
        lower: The first value. By default, three standard errors under the estimate.
        upper: The last value. By default, three standard errors over it.
    """
    chosen = options.ProfileOptions.checked(over=over, points=points, lower=lower, upper=upper)
    return _run("profile", model, out, device, scheduler, progress, {"profile": chosen})


def selftest(
    model: PathName | Model,
    *,
    runs: int = options.RUNS,
    seed: int = options.SEED,
    out: PathName | None = None,
    device: Device = options.DEVICE,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Fit, then simulate ``runs`` data sets at the estimate and refit each, for bias and coverage.

    Other arguments are as for ``jitter``.
    """
    chosen = options.SelfTestOptions.checked(runs=runs, seed=seed)
    return _run("selftest", model, out, device, scheduler, progress, {"selftest": chosen})


def reweight(
    model: PathName | Model,
    *,
    method: Reweighting = options.METHOD,
    iterations: int = options.ITERATIONS,
    out: PathName | None = None,
    device: Device = options.DEVICE,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Scale the compositions' sample sizes and refit, until they settle.

    Other arguments are as for ``jitter``.

    Args:
        method: ``"francis"`` or ``"mcallister-ianelli"``.
        iterations: The most refits to make.
    """
    chosen = options.ReweightOptions.checked(method=method, iterations=iterations)
    return _run("reweight", model, out, device, scheduler, progress, {"reweight": chosen})


def missing_survey(
    model: PathName | Model,
    *,
    survey: str | None = None,
    peels: int = options.PEELS,
    out: PathName | None = None,
    device: Device = options.DEVICE,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """What the lack of the last year's survey does to the advice, in three ways.

    Other arguments are as for ``jitter``.

    Args:
        survey: The fleet to drop. By default, every one that has an index and no catch.
        peels: How many earlier years to try with and without their surveys.
    """
    chosen = options.MissingSurveyOptions.checked(survey=survey, peels=peels)
    return _run(
        "missing-survey", model, out, device, scheduler, progress, {"missing-survey": chosen}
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
    rule: JitterRule | None = None,
    peels: int = options.PEELS,
    seed: int = options.SEED,
    out: PathName | None = None,
    device: Device = options.DEVICE,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """The whole assessment: ``fit``, ``sample``, ``jitter`` and ``retro``, with their arguments.

    With ``out``, the folder also gets ``report.html``.
    """
    chosen: dict[str, options.Options] = {
        "sample": options.SampleOptions.checked(
            chains=chains,
            warmup=warmup,
            draws=draws,
            target_acceptance=target_acceptance,
            pstar=pstar,
            seed=seed,
        ),
        "jitter": options.JitterOptions.checked(runs=runs, factor=factor, rule=rule, seed=seed),
        "retro": options.RetroOptions.checked(peels=peels),
    }
    return _run("assess", model, out, device, scheduler, progress, chosen)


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
    command: str,
    model: PathName | Model,
    out: PathName | None,
    device: Device,
    scheduler: Any,
    progress: bool,
    stages: dict[str, options.Options],
) -> Result:
    place = options.PlaceOptions.checked(device=device, scheduler=scheduler)
    loaded = _prepare(model, out)
    from jaxcrab.progress import show_progress
    from jaxcrab.running import journal_for, run_stages

    journal = journal_for(command, loaded, None if out is None else Path(out))
    result, rendered = run_stages(command, loaded, stages, place, journal, progress), {}
    if out is not None and stages:
        from jaxcrab.reporting.page import render_files

        with show_progress("Figures", None, visible=progress):
            rendered = render_files(result)
    if out is not None:
        result = write_run(result, Path(out), rendered)
    if journal:
        journal.clear()
    return _warned(result, stacklevel=4)


def _warned(result: Result, stacklevel: int) -> Result:
    for warning in result.warnings:
        warnings.warn(warning, AssessmentWarning, stacklevel=stacklevel)
    return result
