"""Reading a GMACS folder, whichever version it was written for."""

from pathlib import Path

from jaxcrab.errors import InputError
from jaxcrab.formats.gmacs.arithmetic import arithmetic_of
from jaxcrab.formats.gmacs.control_file import ControlFile, read_control
from jaxcrab.formats.gmacs.control_rows import Rows
from jaxcrab.formats.gmacs.data_file import read_data
from jaxcrab.formats.gmacs.layouts import (
    CONTROL_LAYOUTS,
    DATA_LAYOUTS,
    PROJECTION_LAYOUTS,
    RUN_LAYOUTS,
    ControlLayout,
)
from jaxcrab.formats.gmacs.projection_file import read_projection
from jaxcrab.formats.gmacs.reading import Reading, specify
from jaxcrab.formats.gmacs.run_file import read_run_file
from jaxcrab.formats.gmacs.tokens import Tokens
from jaxcrab.formats.gmacs.trial import Trial
from jaxcrab.formats.gmacs.versions import describe
from jaxcrab.formats.text import TextFile, find_file, read_text
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification


def _read_current(trial: Trial) -> Reading:
    run = trial.read(trial.master, RUN_LAYOUTS, read_run_file)
    data_file, control_file, projection_file = run.files
    data = trial.read(
        trial.open(*data_file),
        [layout for layout in DATA_LAYOUTS if layout.has_dimensions == (run.frame is None)],
        lambda tokens, layout: read_data(tokens, layout, run),
    )

    def control_in(tokens: Tokens, layout: ControlLayout) -> ControlFile:
        rules = arithmetic_of(trial.version(layout.versions))
        return read_control(Rows(tokens, layout, rules, data, run.last_phase))

    control = trial.read(
        trial.open(*control_file),
        [own for own in CONTROL_LAYOUTS if own.has_mortality_shares == (run.frame is not None)],
        control_in,
    )
    if not find_file(trial.folder, projection_file[0]):
        return Reading(run, data, control, None)
    projection = trial.read(
        trial.open(*projection_file),
        PROJECTION_LAYOUTS,
        lambda tokens, layout: read_projection(tokens, layout, data, run.projected_years),
        is_weighty=False,
    )
    return Reading(run, data, control, projection)


_FAMILIES = (_read_current,)


def read_folder(
    path: Path, asked: str | None, *, use_pin: bool = True
) -> tuple[SeasonalSpecification, list[TextFile]]:
    """The model of a ``gmacs.dat``, as the version ``asked`` or as its files suggest."""
    master, failures = Tokens(read_text(path)), []
    for read in _FAMILIES:
        trial = Trial(master, asked)
        try:
            reading = read(trial)
        except InputError as fault:
            failures.append((trial, fault))
            continue
        laid_out = reading.control.rows.layout.versions
        if asked and asked not in laid_out:
            problem = f"the control file is laid out for {describe(laid_out)}; found {asked}"
            raise InputError(problem, field="gmacs_version")
        try:
            return specify(trial, reading, use_pin)
        except InputError as fault:
            raise trial.explained(fault) from None
    trial, furthest = max(failures, key=lambda failure: failure[0].progress)
    raise trial.explained(furthest)
