"""The control file from its general controls to natural mortality."""

import math
from typing import Any

import numpy as np

from jaxcrab.errors import Finding
from jaxcrab.formats.gmacs.control_rows import (
    BLOCK_ROW,
    CHANGES,
    DEVIATION_BOUND,
    LONG_ROW,
    SHORT_ROW,
    WALKS,
    Rows,
    Style,
)
from jaxcrab.formats.gmacs.dimensions import numbered, read_mortality_shares
from jaxcrab.formats.gmacs.layouts import (
    BIAS_YEARS,
    COPIED_GROWTH,
    RECRUIT_SIZES,
    REFERENCE_CLASS,
    TERMINAL_MOLT,
)
from jaxcrab.formats.gmacs.stated import Stated, tables_in
from jaxcrab.formats.gmacs.tokens import Record
from jaxcrab.models.seasonal.settings.model import MAX_EQUILIBRIUM_YEARS
from jaxcrab.models.seasonal.settings.processes import INCREMENT_PARAMETERS
from jaxcrab.models.seasonal.settings.schedules import number_periods

_OLD_CORE_ROW = ("start", "lower", "upper", "phase", "prior", "p1", "p2")
_MORTALITY_CONTROLS = (
    "relative to",
    "type",
    "knots",
    "size breaks",
    "mirror",
    *CHANGES,
    "years as",
)

_CORE = Style("T_pars_est", BLOCK_ROW, "all_logged", WALKS)
_GROWTH = Style(
    "G_pars_est", BLOCK_ROW, "natural", dict.fromkeys((1, 2, 3), ("multiply_exp", False)), True
)
_MORTALITY = Style("M_pars_est", SHORT_ROW, "natural", WALKS)

_STARTS = {0: "unfished", 2: "free", 3: "scaled", 5: "empty"}
_LOGIT_BOUND = 100.0

_MOST_CLASSES_GROWN = 10
_LIMITED = {"most_classes": _MOST_CLASSES_GROWN}
_MATRICES: dict[int, dict[str, Any]] = {
    1: {"form": "fixed"},
    2: {"form": "fixed"},
    3: {"form": "gamma_increment"},
    4: {"form": "gamma_size"},
    8: {"form": "normal"},
    9: {"form": "gamma_increment", **_LIMITED},
    10: {"form": "gamma_increment", **_LIMITED, "pools_longer_growth": True},
    11: {"form": "gamma_size_plus_group", **_LIMITED},
    12: {"form": "gamma_size"},
}


def read_stock(rows: Rows) -> tuple[dict[str, Any], int]:
    """The settings of the stock, and the years that GMACS runs to reach an equilibrium."""
    controls = rows.tokens.row("general controls", rows.layout.controls)
    size, structure = rows.size, Stated(controls, **rows.data.structure)
    structure.place = rows.data.structure.place
    structure["terminal_molt"] = controls.integer(TERMINAL_MOLT, 0, 2) > 0
    if controls.integer(TERMINAL_MOLT) == 2:
        structure["matures_by_size_before_molt"] = True
        rows.tokens.implies("2.20.35")
    if structure["terminal_molt"] and len(size.states) == 1:
        raise controls.error("terminal molt", "expected 0 with one maturity state")
    if size.shells == len(size.states) == 2 and not structure["terminal_molt"]:
        raise controls.refuse("terminal molt", "two shells and two maturity states without it")
    if controls.number("male share of MMB") < 0:
        structure.update(male_share_of_mmb=1.0, female_share_of_mmb=1.0)
        rows.notes.append("The male share of MMB is negative, so both sexes count in full.")
    else:
        structure["male_share_of_mmb"] = controls.number("male share of MMB", 0, 1)
    equilibrium_years = controls.integer("equilibrium years", 3, MAX_EQUILIBRIUM_YEARS)
    form = controls.code("initial conditions", _STARTS, {1: "a start at a fished equilibrium"})
    controls.code("stock-recruit curve", {0: None}, {1: "a Beverton-Holt curve"})
    is_copied = COPIED_GROWTH in controls.columns and controls.flag(COPIED_GROWTH)
    rows.estimate_deviations = controls.integer("phase of parameter deviations") > 0
    sexes = {name: Stated(controls, classes=classes) for name, classes in size.sexes.items()}
    initial, recruitment = _read_core(rows, controls, form, sexes)
    if initial["form"] == "unfished":
        initial.update(years=equilibrium_years - 1, recruitment_multiplier=1 / len(sexes))
    _read_weights(rows, sexes)
    for key in ("mature", "legal"):
        for name, sex in sexes.items():
            shares = rows.tokens.vector(f"{name} share {key}", size.classes)
            sex.put(key, shares, shares.numbers(0, 1))
    recruiting = rows.tokens.vector("recruiting classes", len(sexes))
    for number, sex in enumerate(sexes.values()):
        sex["recruit_classes"] = recruiting.integer(number, 1, size.classes)
    structure["mmb_by_ogive"] = rows.tokens.one("functional maturity flag").flag()
    _read_growth(rows, sexes)
    if is_copied and len(sexes) == 2:
        _copy_growth(controls, sexes)
    skips_molts = any(sex["molting"]["form"] in ("table", "logistic") for sex in sexes.values())
    two_shells = structure["terminal_molt"] and size.shells == 2
    if two_shells and skips_molts and rows.rules.old_shell_immatures_molt:
        option = "a terminal molt with two shells and skipped molts, where all old shells then molt"
        raise controls.refuse(TERMINAL_MOLT, option)
    _read_mortality(rows, sexes)
    if rows.layout.has_mortality_shares:
        rows.data.seasons["mortality_shares"] = read_mortality_shares(
            rows.tokens, size.first_year, size.last_data_year, len(rows.data.seasons["kinds"])
        )
    return {
        "structure": structure,
        "initial": initial,
        "recruitment": recruitment,
        **sexes,
    }, equilibrium_years


def _read_core(
    rows: Rows, controls: Record, form: str, sexes: dict[str, Stated]
) -> tuple[Stated, Stated]:
    size = rows.size
    each = len(size.states) * size.shells * size.classes
    listed = {"free": each * len(sexes), "scaled": each * len(sexes) - 1}.get(form, 0)
    names = ["ln R0", "ln Rinit", "ln Rbar"]
    names += [f"{sex} recruit {key}" for sex in sexes for key in ("mean", "scale")]
    names += ["ln sigmaR", "steepness", "rho", *(f"initial numbers {n + 1}" for n in range(listed))]
    core = {}
    for name in names:
        row = rows.tokens.row(name, LONG_ROW if rows.layout.has_treatments else _OLD_CORE_ROW)
        core[name] = rows.parameter(_CORE.group, row), row
    for name, (setting, row) in core.items() if rows.layout.has_treatments else ():
        if any(row.integer(column) for column in ("blocks", "link", "deviations")):
            if name != "ln Rbar" or form == "unfished":
                raise row.refuse("blocks", f"changes over the years in {name}, which GMACS ignores")
            style = _CORE if rows.rules.logs_core_blocks else _CORE._replace(scale="natural")
            rows.add_changes(setting, row, style, name)
    value = {name: setting for name, (setting, _) in core.items()}
    numbers: list[Any] = list(value.values())[len(value) - listed :]
    if form == "scaled":
        is_stated = REFERENCE_CLASS in controls.columns
        numbers.insert(
            controls.integer(REFERENCE_CLASS, 1, listed + 1) - 1 if is_stated else 0, 0.0
        )
    for number, (name, sex) in enumerate(sexes.items()):
        sex["initial"] = numbers[number * each : (number + 1) * each]
        sex.update({f"recruit_{key}": value[f"{name} recruit {key}"] for key in ("mean", "scale")})
    recruitment = _recruitment(rows, controls)
    recruitment["log_mean"] = value["ln R0" if form == "unfished" else "ln Rbar"]
    recruitment.update(log_sd=value["ln sigmaR"], autocorrelation=value["rho"])
    return Stated(
        controls, form=form, log_abundance=value["ln Rinit"] if form == "scaled" else None
    ), recruitment


def _recruitment(rows: Rows, controls: Record) -> Stated:
    size, peels = rows.size, rows.size.last_data_year - rows.size.last_year
    first = controls.integer(0) and controls.integer(0, size.first_year, size.last_year)
    first = first or size.first_year
    last = controls.integer(1, first + peels, size.last_data_year) - peels
    estimate = rows.is_estimated(controls, "phase of recruitment deviations")
    deviations = rows.bounded(controls, 0.0, -DEVIATION_BOUND, DEVIATION_BOUND, estimate)
    two_sexes = len(size.sexes) == 2
    estimate = two_sexes and rows.is_estimated(controls, "phase of sex ratios")
    share = controls.number("sex ratio", 0, 1) if two_sexes and not estimate else 0.5
    logit = math.log(share / (1 - share)) if 0 < share < 1 else None
    logits = rows.bounded(controls, logit, -_LOGIT_BOUND, _LOGIT_BOUND, estimate)
    rows.order.add("rec_dev_est", deviations, last - first + 1)
    rows.order.add("logit_rec_prop_est", logits, last - first + 1)
    ramp = [controls.integer(year) for year in BIAS_YEARS if year in controls.columns]
    by_density = RECRUIT_SIZES in controls.columns and controls.flag(RECRUIT_SIZES)
    return Stated(
        controls,
        years=[first, last],
        first_year_bias=_bias(size.first_year, *ramp),
        later_bias=_bias(size.first_year + 1, *ramp),  # GMACS reads its ramp no further
        size_form="gamma_density" if by_density else "gamma",
        deviations=deviations,
        male_logits=logits if two_sexes else None,
    )


def _bias(year: int, *ramp: int) -> float:
    """The share of the bias correction: rising between two years, level, then falling."""
    if not ramp:
        return 1.0
    stage = next((number for number, end in enumerate(ramp) if year <= end), 0)
    if stage in (0, 2):
        return stage / 2
    along = (year - ramp[stage - 1]) / (ramp[stage] - ramp[stage - 1])
    return along if stage == 1 else 1 - along


def _read_weights(rows: Rows, sexes: dict[str, Stated]) -> None:
    size, tokens = rows.size, rows.tokens
    every_year = range(size.first_year, size.last_data_year + 2)
    years = tokens.one("type of weight at size").code(
        0, {1: None, 2: every_year[:1], 3: every_year}
    )
    midpoints = np.convolve(size.edges, [0.5, 0.5], "valid")
    for name, sex in sexes.items():
        sex["weight"] = {}
        for state in size.states:
            what = f"{name} weight at size"
            if years:
                vectors = {year: tokens.vector(what, size.classes) for year in years}
                table = Stated(vectors[years[0]])
                for year, vector in vectors.items():
                    table.put(year, vector, vector.numbers(0))
            else:
                law = tokens.row(what, ("a", "b"))
                weights = law.number("a", 0) * abs(midpoints) ** law.number("b", 0, 10)
                table = Stated(law)
                table.put(size.first_year, law, weights.tolist())
            sex["weight"][state] = table


def _read_growth(rows: Rows, sexes: dict[str, Stated]) -> None:
    size, tokens = rows.size, rows.tokens
    growth = {
        name: tokens.row(f"{name} growth", ("matrix", "increment", "blocks")) for name in sexes
    }
    molting = {name: tokens.row(f"{name} molting", ("type", "blocks")) for name in sexes}
    maturing = {
        name: tokens.row(f"{name} maturation", ("type", "blocks"))
        for name in sexes
        if len(size.states) == 2
    }
    increments = {1: "linear", 2: "by_class", 3: "by_class", 4: "power", 5: "two_point"}
    for name, options in growth.items():
        matrix = options.code(
            "matrix", _MATRICES, dict.fromkeys((5, 6, 7), "von Bertalanffy growth")
        )
        form = matrix["form"]
        tokens.implies("2.20.35", options.integer("matrix") > 8)
        if options.integer("matrix") == 12:
            message = "As in GMACS, growth matrix 12 acts as 4, with no limit on the classes grown."
            rows.findings.append(Finding(options.place, message))
        increment = (
            None
            if form == "fixed" and options.integer("increment") <= 0
            else options.code("increment", increments)
        )
        keys, by_class = (
            INCREMENT_PARAMETERS.get(increment or "", ()),
            size.classes * (increment == "by_class"),
        )
        read = rows.long_rows(_GROWTH, f"{name} growth", by_class + len(keys))
        sexes[name]["growth"] = Stated(options, **matrix)
        if form != "fixed":
            parameters = dict(zip(keys, read[by_class:], strict=True))
            sexes[name]["growth"].update(
                increment=increment, parameters=parameters, increments=read[:by_class]
            )
    for name, options in molting.items():
        form = options.code(
            "type", {0: "table", 1: "always", 2: "logistic"}, {3: "free molt probabilities"}
        )
        read = rows.long_rows(_GROWTH, f"{name} molting", 2 * (form == "logistic"))
        sexes[name]["molting"] = Stated(
            options, form=form, **dict(zip(("mean", "cv"), read, strict=False))
        )
    for name, options in growth.items():
        if sexes[name]["growth"]["form"] == "fixed":
            columns = _tables(
                rows, options, f"{name} growth matrix", size.sexes[name], size.sexes[name]
            )
            sexes[name]["growth"]["matrix"] = {
                year: table.T.tolist() for year, table in columns.items()
            }
    for name, options in molting.items():
        if sexes[name]["molting"]["form"] == "table":
            sexes[name]["molting"]["values"] = _ogives(rows, options, name)
    for name, options in maturing.items():
        refused = {2: "logistic maturation", 3: "free maturation probabilities"}
        is_table = options.code("type", {0: True, 1: False}, refused)
        sexes[name]["maturation"] = (
            _ogives(rows, options, name) if is_table else [1.0] * size.classes
        )


def _copy_growth(controls: Record, sexes: dict[str, Stated]) -> None:
    """GMACS reads the females' rows, then gives each of their periods the males' matrix."""

    def shape(sex: Stated) -> tuple[int, set[str]]:
        spans = {repr(table["years"]) for table in tables_in(sex["growth"]) if "years" in table}
        return sex["classes"], spans | set(map(str, list(sex["growth"].get("matrix", ()))[1:]))

    if shape(sexes["male"]) != shape(sexes["female"]):
        raise controls.refuse(
            COPIED_GROWTH, "copied growth where the sexes' classes or blocks differ"
        )
    sexes["female"].update({key: Stated(controls, form="as_male") for key in ("growth", "molting")})


def _tables(
    rows: Rows, options: Record, what: str, height: int, width: int
) -> dict[int, np.ndarray]:
    """A table for each period in order of first appearance, keyed by the years when one begins."""
    spans, years = (
        rows.spans(options, "blocks"),
        range(rows.size.first_year, rows.size.last_data_year + 2),
    )
    blocks = [
        [n for n, span in enumerate(spans) if span and span[0] <= year <= span[1]] for year in years
    ]
    periods = number_periods([block[-1:] for block in blocks])
    tables = [
        np.array([row.numbers(0) for row in rows.tokens.table(what, height, (), width)])
        for _ in range(max(periods) + 1)
    ]
    begins = (n for n, period in enumerate(periods) if not n or period != periods[n - 1])
    return {years[n]: tables[periods[n]] for n in begins}


def _ogives(rows: Rows, options: Record, sex: str) -> dict[int, list[float]]:
    own = rows.size.sexes[sex]
    tables = _tables(rows, options, f"{options.what} probabilities", 1, own)
    return {
        year: np.pad(table[0], (0, rows.size.classes - own)).tolist()
        for year, table in tables.items()
    }


def _read_mortality(rows: Rows, sexes: dict[str, Stated]) -> None:
    size, tokens = rows.size, rows.tokens
    groups = [f"{sex}.{state}" for sex in sexes for state in size.states]
    controls = [tokens.row(f"M controls of {group}", _MORTALITY_CONTROLS) for group in groups]
    breaks = [
        tokens.vector("M size breaks", row.integer("size breaks", 0, size.classes))
        for row in controls
    ]
    for number, (group, row, classes) in enumerate(zip(groups, controls, breaks, strict=True)):
        earlier: dict[int, str | None] = {0: None, **numbered(groups[:number])}
        others: dict[str, str | None] = {}
        for key, column in {
            "same_as": "mirror",
            "relative_to": "relative to",
            "years_as": "years as",
        }.items():
            others[key] = None if others.get("same_as") else row.code(column, earlier)
            is_mistaken = size.shells == 2 and rows.rules.mistakes_mortality_groups
            if others[key] and is_mistaken and row.integer(column) > 1:
                raise row.refuse(
                    column, "any group but the first with two shells, which GMACS mistakes"
                )
        mortality, what = Stated(row, **others), f"M of {group}"
        sex, state = group.split(".")
        sexes[sex].setdefault("natural_mortality", {})[state] = mortality
        if others["same_as"]:
            continue
        row.code("type", {0: None}, {1: "a spline of M over the years"})
        mortality["rate"] = rows.read(_MORTALITY.group, what)
        mortality["steps"] = [
            {
                "from_class": classes.integer(n, 1, size.classes),
                "value": rows.read(_MORTALITY.group, f"step in {what}"),
            }
            for n in range(len(classes.values))
        ]
        rows.add_changes(mortality["rate"], row, _MORTALITY, what)
