"""From what a folder's files say to a seasonal model's specification."""

from collections.abc import Callable
from typing import NamedTuple

from jaxcrab.errors import Finding, Place
from jaxcrab.formats.bundled import default_name
from jaxcrab.formats.gmacs.arithmetic import follow, other_versions
from jaxcrab.formats.gmacs.control_file import ControlFile
from jaxcrab.formats.gmacs.control_fleets import check_plateaus, settle_knots
from jaxcrab.formats.gmacs.data_file import DataFile
from jaxcrab.formats.gmacs.findings import find_surprises
from jaxcrab.formats.gmacs.par_file import PIN_FILE
from jaxcrab.formats.gmacs.projection_file import ProjectionFile
from jaxcrab.formats.gmacs.run_file import RunFile
from jaxcrab.formats.gmacs.starts import moved_starts, take_pin
from jaxcrab.formats.gmacs.stated import Stated, places_in
from jaxcrab.formats.gmacs.trial import Trial
from jaxcrab.formats.text import TextFile, find_file, read_text
from jaxcrab.formats.validation import validated
from jaxcrab.models.seasonal.settings.consistency import check_specification
from jaxcrab.models.seasonal.settings.model import SeasonalSettings
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification


class Reading(NamedTuple):
    """What the reader of a family of versions makes of a folder."""

    run: RunFile
    data: DataFile
    control: ControlFile
    projection: ProjectionFile | None
    follow: Callable[[SeasonalSettings, str], SeasonalSettings] = follow  # a version's arithmetic


def _content(trial: Trial, reading: Reading) -> Stated:
    """The settings that the files state, before any version's arithmetic."""
    run, data, control, projection, _ = reading
    content = Stated(
        Place(control.rows.tokens.file.path, 1),
        **{
            "model": "seasonal",
            "name": default_name(trial.master.file.path),
            "first_year": data.dimensions.first_year,
            "last_year": data.dimensions.last_year,
            "data": {"catch": trial.files[1].file.path.name},
            "seasons": data.seasons,
            "increments": {"likelihood": data.increment_likelihood},
            "gmacs": {
                "version": trial.version(),
                "faults": [],
                "equilibrium_years": control.equilibrium_years,
            },
        }
        | data.settings
        | run.labels
        | control.settings,
    )
    if projection:
        content.update(advice=projection.advice, projection=projection.projection)
        for name in projection.adjustable:
            content["fleets"][name]["adjustable"] = True
    return content


def specify(
    trial: Trial, reading: Reading, use_pin: bool
) -> tuple[SeasonalSpecification, list[TextFile]]:
    run, data, control, projection, _ = reading
    content, rows, version = _content(trial, reading), control.rows, trial.version()
    files, control_path = [tokens.file for tokens in trial.files], rows.tokens.file.path
    pin = find_file(trial.folder, PIN_FILE)
    if pin and use_pin:
        files.append(read_text(pin))
        notes, findings = take_pin(files[-1], rows, content)
    else:
        notes, findings = moved_starts(rows, content, control_path)
        absent = f"{pin.name} is set aside" if pin else f"There is no {PIN_FILE}"
        notes.insert(0, f"{absent}; starting values come from {control_path.name}.")
    par_layout = rows.order.layout()
    settle_knots(content["fleets"])
    check_plateaus(content["fleets"])
    content["unused"] = rows.order.unused(content)

    notes = [trial.note(), *notes, *run.notes, *rows.notes]
    no_advice = f"There is no {run.files[2][0]}, so the model is fitted without advice."
    notes += projection.notes if projection else [no_advice]
    for tokens in trial.files[:2]:
        notes += [] if "".join(tokens.words).isascii() else tokens.file.notes
    read = validated(SeasonalSettings, content, content.error)
    settings = reading.follow(read, version)
    findings += [*data.findings, *rows.findings, *find_surprises(settings, run, data, control)]
    findings += [
        Finding(
            Place(slip.file or control_path, slip.line or 1),
            f"{slip.field}: {slip.problem}. The rows below are read out of step.",
        )
        for slip in trial.files[1].mended_slips
    ]
    specification = SeasonalSpecification(
        settings,
        catch=[row for block in data.catch.values() for row in block],
        indices=control.indices,
        compositions=control.compositions,
        tags=data.tags,
        increments=data.increments,
        environment=data.environment,
        maturity=control.maturity,
        notes=tuple(notes),
        par_layout=par_layout,
        findings=tuple(findings),
        unit_labels=run.unit_labels,
        setting_places=places_in(content),
        peels=run.peels.integer(),
        other_versions=other_versions(
            settings, {own: reading.follow(read, own) for own in trial.doubts()}
        ),
    )
    check_specification(specification, content.error)
    return specification, files
