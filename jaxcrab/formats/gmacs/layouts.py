"""How each version from 2.20 on lays out its four files. The likeliest layouts come first."""

from typing import NamedTuple

from jaxcrab.formats.gmacs.versions import Versions, span


class RunLayout(NamedTuple):
    """The entries of ``gmacs.dat`` in order."""

    versions: Versions
    entries: tuple[str, ...]


_FILES = ("data file", "control file", "projection file")
_UNITS = ("weight unit", "number unit")
_OUTPUTS = ("variance flag",) * 5
_ENDING = (
    "jitter sd",
    *_OUTPUTS,
    "peels",
    "last phase",
    "call limit",
    "reference point flag",
    "pin flag",
    "verbosity",
)
RUN_LAYOUTS = (
    RunLayout(span("2.20.06", "2.20.33"), (*_FILES, *_UNITS, "stock", "jitter setting", *_ENDING)),
    RunLayout(
        span("2.20.34", "2.20.47"),
        (*_FILES, *_UNITS, "stock", "jitter setting", "jitter setting", *_ENDING),
    ),
    RunLayout(
        span("3.00.00"),
        (
            "stock",
            *_FILES,
            "dimensions",
            *_UNITS,
            "last phase",
            "call limit",
            "pin flag",
            "verbosity",
            "peels",
            "projected years",
            "strategy evaluation flag",
            "strategy evaluation file",
            "jitter setting",
            "jitter setting",
            "jitter sd",
            "reference point flag",
            *_OUTPUTS,
        ),
    ),
)

# The dimensions in order: at the head of the data file, and from 3.00 in gmacs.dat.
DIMENSIONS_IN_DATA = (
    "years",
    "seasons",
    "fleets",
    "sexes",
    "shell conditions",
    "maturity states",
    "size classes",
    "events",
    "classes of each sex",
    "size breaks",
    "shares of M",
    "fleet names",
    "season types",
)
DIMENSIONS_IN_RUN = (
    "years",
    "seasons",
    "sexes",
    "shell conditions",
    "maturity states",
    "size classes",
    "size breaks",
    "classes of each sex",
    "fleets",
    "fleet names",
    "season types",
    "events",
)


class DataLayout(NamedTuple):
    versions: Versions
    has_series_column: bool = True  # in numeric index rows
    has_effort_method: bool = False
    has_maturity_data: bool = False
    has_environment_format: bool = True
    has_dimensions: bool = True


DATA_LAYOUTS = (
    DataLayout(span("2.20.27", "2.20.34")),
    DataLayout(span("2.20.11", "2.20.28"), has_series_column=False),
    DataLayout(span("2.20.35", "2.20.47"), has_effort_method=True, has_maturity_data=True),
    DataLayout(span("2.20.35", "2.20.35"), has_maturity_data=True),
    DataLayout(span("2.20.06", "2.20.13"), has_series_column=False, has_environment_format=False),
    DataLayout(
        span("3.00.00"), has_effort_method=True, has_maturity_data=True, has_dimensions=False
    ),
)

TERMINAL_MOLT, REFERENCE_CLASS = "terminal molt", "reference class"
RECRUIT_SIZES, COPIED_GROWTH = "form of recruit sizes", "females copy male growth"
BIAS_YEARS = tuple(f"bias year {number}" for number in range(1, 5))
_CONTROLS = (
    "first year of recruitment deviations",
    "last year of recruitment deviations",
    TERMINAL_MOLT,
    "phase of recruitment deviations",
    "phase of sex ratios",
    "sex ratio",
    "initial conditions",
    REFERENCE_CLASS,
    "male share of MMB",
    "stock-recruit curve",
    "sex ratio of projections",
    "equilibrium years",
    "phase of parameter deviations",
    *BIAS_YEARS,
    RECRUIT_SIZES,
    COPIED_GROWTH,
)
_COMPOSITION_ROWS = (
    "likelihood",
    "tail compression",
    "tail threshold",
    "aggregator",
    "catch or survey",
    "sample size multiplier",
    "weight",
    "catchability",
)


def _without(names: tuple[str, ...], *absent: str) -> tuple[str, ...]:
    return tuple(name for name in names if name not in absent)


_SIX_ROWS = _without(_COMPOSITION_ROWS, "tail threshold", "catchability")
_TWELVE = _without(_CONTROLS[:17], REFERENCE_CLASS, *BIAS_YEARS)


class ControlLayout(NamedTuple):
    versions: Versions
    controls: tuple[str, ...]
    composition_rows: tuple[str, ...] = _COMPOSITION_ROWS
    has_treatments: bool = False  # of environmental series; the core rows are then long
    dispersion_by_block: bool = False  # a row for each block of compositions, even if joined
    has_mortality_shares: bool = False

    @property
    def flat_curves(self) -> tuple[str, str]:
        """What selectivity codes 5 and 6 mean."""
        return ("zero", "one") if RECRUIT_SIZES in self.controls else ("one", "zero")


CONTROL_LAYOUTS = (
    ControlLayout(span("2.20.15", "2.20.30"), _CONTROLS[:17]),
    ControlLayout(span("2.20.12", "2.20.14"), _CONTROLS[:17], _SIX_ROWS),
    ControlLayout(span("2.20.29", "2.20.31"), _CONTROLS[:18]),
    ControlLayout(span("2.20.32", "2.20.33"), _CONTROLS[:18], has_treatments=True),
    ControlLayout(span("2.20.32", "2.20.47"), _CONTROLS, has_treatments=True),
    ControlLayout(
        span("3.00.00"),
        (*_without(_CONTROLS[:18], TERMINAL_MOLT), TERMINAL_MOLT, COPIED_GROWTH),
        has_treatments=True,
        has_mortality_shares=True,
    ),
    ControlLayout(span("2.20.11", "2.20.11"), _without(_CONTROLS[:17], REFERENCE_CLASS), _SIX_ROWS),
    ControlLayout(span("2.20.08", "2.20.11"), _TWELVE, _SIX_ROWS),
    ControlLayout(span("2.20.06", "2.20.07"), _TWELVE, _SIX_ROWS, dispersion_by_block=True),
)


class ProjectionLayout(NamedTuple):
    versions: Versions
    has_mey_flag: bool = False  # maximum economic yield; if it is on, prices and costs follow
    always_has_economics: bool = False
    has_last_year: bool = True


PROJECTION_LAYOUTS = (
    ProjectionLayout(span("2.20.06", "2.20.39")),
    ProjectionLayout(span("2.20.40", "2.20.47"), has_mey_flag=True),
    ProjectionLayout(span("2.20.40", "2.20.40"), has_mey_flag=True, always_has_economics=True),
    ProjectionLayout(span("3.00.00"), has_mey_flag=True, has_last_year=False),
)
