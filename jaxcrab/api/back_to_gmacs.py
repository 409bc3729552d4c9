"""Writing a model as a GMACS folder, and measuring what the version's arithmetic changes."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from jaxtyping import Float

from jaxcrab.api.fixed_values import other_fixed_values
from jaxcrab.api.models import present_inputs
from jaxcrab.api.stages.given_values import by_name, in_order
from jaxcrab.errors import InputError, SettingError, key_name
from jaxcrab.formats.atomic import write_new_files
from jaxcrab.formats.bundled import GMACS_FILE
from jaxcrab.formats.gmacs.par_file import PIN_FILE, format_par
from jaxcrab.formats.gmacs.writing.folder import GmacsFolder, gmacs_folder, version_to_write
from jaxcrab.formats.model_files.model_file import ModelFiles
from jaxcrab.formats.runs.parameter_file import ParameterFile
from jaxcrab.formats.validation import Key
from jaxcrab.inference.derived import components_at, derive_one
from jaxcrab.models.interface import Model
from jaxcrab.models.seasonal.assembly.model import build_model
from jaxcrab.models.seasonal.settings.random_effects import as_penalised
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification
from jaxcrab.reporting.text import abridge

Values = Float[np.ndarray, " parameter"]

_SAME, _NUDGE = 1e-4, 1e-2  # of the objective; and of the way to a parameter's further bound


def write_gmacs(
    model: Model, estimates: ParameterFile | None, folder: Path, asked: str | None
) -> tuple[Path, list[str]]:
    """The path of ``gmacs.dat``, and what its reader must be told."""
    read, peeled = present_inputs(model)
    if not isinstance(stated := read.specification, SeasonalSpecification):
        problem = "GMACS cannot state the Norton Sound model, whose successor there is nsrkc-24.0"
        raise InputError(f"expected a seasonal model. {problem}", field="model")
    if peeled:
        raise InputError("not supported: a peeled model. Set `last_year` instead", field="model")
    version, values = (
        version_to_write(asked, model.description.gmacs_version),
        in_order(model, estimates),
    )
    told: list[str] = []
    if stated.settings.random:
        stated, model, values, told = _penalised(read, model, values, is_fitted=bool(estimates))
    table = model.parameters
    points = [np.asarray(table.start), values, _nudged(model, values)]

    def refusal(key: Key, problem: str) -> InputError:
        if read.document and key[-1] == "prior" and key_name(key[:-1]) in stated.settings.priors:
            return read.document.error(problem, "priors", key_name(key[:-1]))
        return read.place_of(*key).error(key_name(key), problem)

    written = gmacs_folder(
        stated,
        [dict(zip(table.names, point.tolist(), strict=True)) for point in points],
        {name for name, is_free in zip(table.names, table.estimated, strict=True) if is_free},
        version,
        refusal,
        wants_pin=bool(estimates) or stated.settings.starts_are_estimates,
    )
    told += _movement(model, points[1:], written, version)
    files, is_sound = dict(written.files), not (estimates and estimates.from_failed_fit)
    if PIN_FILE in files:
        header = f"{'Estimates' if estimates else 'Starting values'} of {stated.settings.name}"
        layout = replace(written.layout, values=tuple(written.pins[1]))
        files[PIN_FILE] = format_par(layout, {}, " ".join(header.split()), converged=is_sound)
    if not is_sound:
        told.insert(0, f"The estimates in {PIN_FILE} are of a fit that did not converge.")
    if estimates and (changed := other_fixed_values(model, values)):
        told.append(
            f"{PIN_FILE} changes values that the model fixes, and GMACS will use it: {changed}."
        )
    told += written.faults
    if written.left_out:
        told.append(f"Not written, since GMACS has no such setting: {abridge(written.left_out)}.")
    if not stated.settings.advice.stated:
        told.append(
            "The model has no [advice], so the projection file that GMACS needs is lacking."
        )
    if (folder / PIN_FILE).exists():  # GMACS would start from it
        files.setdefault(PIN_FILE, "")
    write_new_files({folder / name: text.encode() for name, text in files.items()}, folder)
    return folder / GMACS_FILE, told


def _penalised(
    read: ModelFiles, model: Model, values: Values, *, is_fitted: bool
) -> tuple[SeasonalSpecification, Model, Values, list[str]]:
    """The nearest model without random effects, these values in its order, and what is told."""
    stated, table = cast(SeasonalSpecification, read.specification), model.parameters
    if not is_fitted and table.is_hyperparameter.any():
        problem = "expected the run of a fit, since GMACS needs each random effect's sd fixed"
        raise InputError(f"{problem} at its estimate", field="model")
    try:
        settings, named, told = as_penalised(stated.settings, by_name(model, values))
    except SettingError as error:
        raise read.place_of(*error.key).error(key_name(error.key), str(error)) from None
    stated = replace(stated, settings=settings)
    penalised = build_model(stated)
    theirs = penalised.parameters
    told.append("GMACS's fit will move a little from these estimates, which are marginal ones.")
    return stated, penalised, np.array(list(map(named.get, theirs.names, theirs.start))), told


def _nudged(model: Model, values: Values) -> Values:
    """A second point, at which a difference that is not a constant shows as another number."""
    table = model.parameters
    lower, upper = (np.where(table.estimated, end, values) for end in (table.lower, table.upper))
    room = np.clip(np.where(upper - values > values - lower, upper, lower) - values, -10, 10)
    return np.asarray(values + _NUDGE * room * np.random.default_rng(0).random(len(values)))


def _movement(model: Model, points: list[Values], written: GmacsFolder, version: str) -> list[str]:
    """A difference that none of the version's arithmetic explains stops the writing."""
    theirs = build_model(written.read)
    layout, names = theirs.description.par_layout, theirs.parameters.names
    position = {name: n for n, name in (layout.names if layout else {}).items()}
    their_points = [
        np.array([pin[position[name]] if name in position else 0.0 for name in names])
        for pin in written.pins[1:]
    ]
    changes, nearby = (
        _differences(components_at(model, ours), components_at(theirs, at))
        for ours, at in zip(points, their_points, strict=True)
    )
    ofl, their_ofl = (
        float(derive_one(*pair)[0]["ofl"])
        for pair in ((model, points[0]), (theirs, their_points[0]))
    )
    moves_ofl = not np.isclose(ofl, their_ofl, rtol=1e-6, equal_nan=True)
    if not (changes or nearby or moves_ofl):
        return []
    total = sum(changes.values())
    parts = ", ".join(f"{name} {change:+.4g}" for name, change in changes.items())
    moved = f"the objective moves by {total:+.6g}" + f" ({parts})" * bool(parts)
    moved += f", and the OFL from {ofl:.6g} to {their_ofl:.6g}" * moves_ofl
    if not written.arithmetic:
        raise InputError(f"GMACS {version} cannot state this model: when it is read back, {moved}")
    is_constant = abs(sum(nearby.values()) - total) < _SAME
    effect = (
        "That is a constant, so GMACS has the same optimum"
        if is_constant
        else ("That is not a constant, so GMACS's estimates will differ")
    )
    return [
        f"GMACS {version} computes these otherwise: {_once_each(written.arithmetic)}. At the same "
        f"parameter values, {moved}. {effect}."
    ]


def _once_each(keys: list[str]) -> str:
    """A version changes one setting alike in many places."""
    alike: dict[str, list[str]] = {}
    for key in keys:
        alike.setdefault(key.rpartition(".")[2], []).append(key)
    return ", ".join(
        same[0] + f" and {len(same) - 1} like it" * bool(same[1:]) for same in alike.values()
    )


def _differences(ours: dict[str, float], theirs: dict[str, float]) -> dict[str, float]:
    changes = {name: theirs.get(name, 0.0) - ours.get(name, 0.0) for name in ours | theirs}
    return {name: change for name, change in changes.items() if abs(change) > _SAME}
