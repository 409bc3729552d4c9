"""From a GMACS folder to a seasonal model's specification."""

from pathlib import Path
from typing import Any, NamedTuple, get_args

from jaxcrab.errors import Finding, Place
from jaxcrab.formats.bundled import default_name
from jaxcrab.formats.gmacs.control_file import ControlFile, read_control
from jaxcrab.formats.gmacs.control_fleets import settle_knots
from jaxcrab.formats.gmacs.control_rows import Rows
from jaxcrab.formats.gmacs.data_file import read_data
from jaxcrab.formats.gmacs.par_file import PIN_FILE, read_par
from jaxcrab.formats.gmacs.projection_file import read_projection
from jaxcrab.formats.gmacs.stated import Stated
from jaxcrab.formats.gmacs.tokens import Record, Tokens
from jaxcrab.formats.gmacs.versions import (
    CONTROL_LAYOUTS,
    DATA_LAYOUTS,
    VERSIONS,
    choose_version,
    read_by_trial,
    version_name,
)
from jaxcrab.formats.text import TextFile, find_file, read_text
from jaxcrab.formats.validation import validated
from jaxcrab.models.seasonal.settings.consistency import check_specification
from jaxcrab.models.seasonal.settings.model import Fault, SeasonalSettings
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification

_WEIGHT_UNITS = {
    "1000_lbs": "1000 lb",
    "1000_lb": "1000 lb",
    "tonnes": "t",
    "mt": "t",
    "1000_mt": "1000 t",
    "1000_t": "1000 t",
}


class _RunFile(NamedTuple):
    """What ``gmacs.dat`` says."""

    files: list[tuple[str, Place]]  # data, control and projection
    labels: dict[str, str]
    jitters: bool
    peels: Record
    last_phase: int


def _read_run_file(tokens: Tokens, has_pin_jitter: bool) -> _RunFile:
    files = [
        (tokens.word(f"{kind} file"), Place(tokens.file.path, tokens.line_at(number)))
        for number, kind in enumerate(("data", "control", "projection"))
    ]
    weight, number, stock = (tokens.word(what) for what in ("weight unit", "number unit", "stock"))
    labels = {
        "weight_unit": _WEIGHT_UNITS.get(weight.lower(), weight),
        "number_unit": number,
        "stock": stock,
    }
    jitter = [tokens.one("jitter setting").integer(0, 0, 3) for _ in range(1 + has_pin_jitter)]
    tokens.one("jitter sd").number(0, 0)
    for _ in range(5):
        tokens.one("variance flag").flag()
    peels, last_phase = tokens.one("peels"), tokens.one("last phase").integer()
    for what in ("call limit", "reference point flag", "pin flag", "verbosity"):
        tokens.one(what).integer()
    tokens.end("end of gmacs.dat")
    return _RunFile(
        files,
        {key: text.replace("_", " ") for key, text in labels.items()},
        jitter[-1] > 0,
        peels,
        last_phase,
    )


def _open(folder: Path, name: str, place: Place) -> Tokens:
    path = find_file(folder, name)
    if path is None:
        raise place.error("file name", f"expected a file; {folder / name} does not exist")
    return Tokens(read_text(path))


def read_folder(
    path: Path, asked: int | None, *, use_pin: bool = True
) -> tuple[SeasonalSpecification, list[TextFile]]:
    """The model of a ``gmacs.dat``, as the version ``asked`` or as its files suggest."""
    master = Tokens(read_text(path))
    has_pin_jitter, run = read_by_trial(
        master, (False, True), lambda flag: _read_run_file(master, flag)
    )
    dat, ctl, prj = (_open(path.parent, *named) for named in run.files)
    _, data = read_by_trial(dat, DATA_LAYOUTS, lambda layout: read_data(dat, layout, run.peels))
    layout, control = read_by_trial(
        ctl, CONTROL_LAYOUTS, lambda layout: read_control(Rows(ctl, layout, data, run.last_phase))
    )
    projection = read_projection(prj, data.dimensions)
    evidence = layout.versions, data.versions, range(34, 38) if has_pin_jitter else range(14, 34)
    version, version_note = choose_version(evidence, asked, path.parent)

    size, files = data.dimensions, [tokens.file for tokens in (master, dat, ctl, prj)]
    content = Stated(
        Place(ctl.file.path, 1),
        model="seasonal",
        name=default_name(path),
        first_year=size.first_year,
        last_year=size.last_year,
        data={"catch": dat.file.path.name},
        seasons=data.seasons,
        advice=projection.advice,
        projection=projection.projection,
        **run.labels,
        **control.settings,
    )
    for name in projection.adjustable:
        content["fleets"][name]["adjustable"] = True
    notes = [version_note, *_follow_version(content, control, version)]
    pin = find_file(path.parent, PIN_FILE)
    if pin and use_pin:
        files.append(read_text(pin))
        moved = control.rows.order.start_from(read_par(files[-1], control.rows.order.layout()))
        content["starts_are_estimates"] = True
        notes.append(f"Starting and fixed values come from {pin.name}, as in GMACS.")
        notes += [f"Brought within their bounds: {', '.join(moved)}."] * bool(moved)
    else:
        absent = f"{pin.name} is set aside" if pin else f"There is no {PIN_FILE}"
        notes.append(f"{absent}; starting values come from {ctl.file.path.name}.")
        if lines := ", ".join(map(str, control.rows.moved_starts)):
            notes.append(
                f"As in GMACS, a start on or outside a bound became the midpoint: lines {lines}."
            )
    par_layout = control.rows.order.layout()
    settle_knots(content["fleets"])
    content["unused"] = control.rows.order.unused(content)

    if peels := run.peels.integer():
        notes.append(f"{path.name} peels {peels} years, so the fit ends in {size.last_year}.")
    notes += [f"The jitter in {path.name} is not applied; use jaxcrab jitter."] * run.jitters
    notes += control.rows.notes + projection.notes
    notes += [
        note
        for tokens in (master, dat)
        if not "".join(tokens.words).isascii()
        for note in tokens.file.notes
    ]
    specification = SeasonalSpecification(
        validated(SeasonalSettings, content, content.error),
        catch=[row for block in data.catch.values() for row in block],
        indices=control.indices,
        compositions=control.compositions,
        tags=data.tags,
        increments=data.increments,
        environment=data.environment,
        notes=tuple(notes),
        par_layout=par_layout,
        findings=tuple(
            Finding(
                Place(slip.file or path, slip.line or 1),
                f"{slip.field}: {slip.problem}. The rows below are read out of step.",
            )
            for slip in dat.mended_slips
        ),
        unit_labels=Place(path, master.line_at(3)),
    )
    check_specification(specification, content.error)
    return specification, files


def _follow_version(content: dict[str, Any], control: ControlFile, version: int) -> list[str]:
    """Set what differs between versions whose files look alike, and return notes on it."""
    join = "as_given" if version < 16 else "by_sample_size" if version < 20 else "times_sample_size"
    for series in content["compositions"].values():
        series["join"] = join
    data = control.rows.data
    weight = 0.0 if version < 22 else content["tags"]["weight"] if version == 22 else 1.0
    content["increments"] = {"likelihood": data.increment_likelihood, "weight": weight}
    content["gmacs"] = {
        "version": version_name(version),
        "faults": list(get_args(Fault)[version >= 18 :]),
        "equilibrium_years": control.equilibrium_years,
    }
    notes = []
    if 29 <= version <= 31 and "female" in content:
        content["recruitment"]["scores_both_sexes"] = True
        notes.append(
            f"As in GMACS {version_name(version)}, the recruitment likelihood compares both sexes' "
            "recruits with the mean of one, which pulls the deviations down by ln 2."
        )
    if data.increments and version < 22:
        notes.append(
            f"The molt increments are not fitted: GMACS {version_name(version)} skips them."
        )
    if version == VERSIONS[-1]:
        notes.append(
            "The equations are those of GMACS 2.20.34. Its change log says that 2.20.37 also "
            "weights fishery compositions by F, which would change the fit where sexes are joined."
        )
    return notes
