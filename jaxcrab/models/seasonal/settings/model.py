"""The settings of a seasonal model, as ``model.toml`` states them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from jaxcrab.models.advice_settings import HarvestStrategy, SeasonalProjection
from jaxcrab.models.seasonal.settings.processes import Curve, Sex
from jaxcrab.models.seasonal.settings.schedules import ByYear, Varying
from jaxcrab.models.settings import (
    MAX_SIZE_CLASSES,
    ControlRule,
    NonNegative,
    ParameterSetting,
    Positive,
    Prior,
    Published,
    Scalar,
    SettingError,
    Settings,
    Share,
    Span,
    TableFiles,
    Year,
    require_increasing,
)

MAX_YEARS, MAX_SEASONS, MAX_FLEETS, MAX_EQUILIBRIUM_YEARS = 600, 24, 50, 1024
MAX_SERIES, MAX_ROWS = 500, 100_000  # blocks of one kind of data, and rows in a block
MAX_CELLS = 50_000_000  # years x fleets x seasons x sexes x classes, and years x classes squared

SEXES, MATURITY_STATES, SHELLS = ("male", "female"), ("mature", "immature"), ("new", "old")

# Ways in which GMACS's reference points differ from jaxcrab's, in the order they are applied.
Fault = Literal[
    "whole_f_for_each_fleet",
    "swapped_catch_equation",
    "no_discard_mortality_when_closed",
    "fishing_seasons",
    "limited_iterations",
]


class DataFiles(Settings):
    catch: TableFiles
    indices: TableFiles | None = None
    compositions: TableFiles | None = None
    tags: TableFiles | None = None
    increments: TableFiles | None = None
    environment: TableFiles | None = None
    par_order: TableFiles | None = None  # lets a converted model read and write a gmacs.par


class Structure(Settings):
    size_edges: list[Positive] = Field(min_length=3, max_length=MAX_SIZE_CLASSES + 1)
    shells: Literal[1, 2] = 1
    maturity_states: Literal[1, 2] = 1
    terminal_molt: bool = False
    male_share_of_mmb: Share = 1.0
    mmb_by_ogive: bool = False  # with two maturity states, also apply the sexes' ``mature``

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_increasing(self.size_edges, "size_edges")
        if self.terminal_molt and self.maturity_states == 1:
            raise SettingError("expected two maturity states with a terminal molt", "terminal_molt")
        return self


class Seasons(Settings):
    """Seasons are counted from 1."""

    kinds: list[Literal["continuous", "instantaneous"]] = Field(
        min_length=1, max_length=MAX_SEASONS
    )
    mortality_shares: ByYear[list[Share]]
    growth: int = Field(ge=1)
    recruitment: int = Field(ge=1)
    mmb: int = Field(ge=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.kinds)
        for key in ("growth", "recruitment", "mmb"):
            if getattr(self, key) > count:
                raise SettingError(f"expected a season from 1 to {count}", key)
        for shares in self.mortality_shares.values():
            if len(shares) != count or abs(sum(shares) - 1) > 1e-5:
                problem = f"expected {count} shares that sum to 1; found {shares}"
                raise SettingError(problem, "mortality_shares")
        return self


class Initial(Settings):
    form: Literal["unfished", "free", "scaled", "empty"]
    log_abundance: Scalar | None = None  # of the form ``scaled``
    years: int = Field(default=199, ge=1, lt=MAX_EQUILIBRIUM_YEARS)  # run up an unfished start
    recruitment_multiplier: Positive = 1.0  # in those years


class Recruitment(Settings):
    log_mean: Varying  # recruits of each sex
    log_sd: Scalar
    autocorrelation: Scalar
    first_year_bias: float = 0.0  # shares of the lognormal bias correction
    later_bias: float = 0.0
    scores_both_sexes: bool = False  # compare their sum with the mean of one, as some GMACSs do
    years: Span  # those with deviations
    deviations: ParameterSetting
    male_logits: ParameterSetting | None = None
    size_form: Literal["gamma", "gamma_density"] = "gamma"


class MeanFPenalty(Settings):
    """A normal penalty on the log of a fleet's mean capture rate in each season that it fishes."""

    weight: NonNegative
    sd: Positive
    log_male: float | None = None
    log_female: float | None = None


class Fishing(Settings):
    """Log capture rates: a level, and a deviation for each year and season with a catch row."""

    log_level: Scalar
    deviations: ParameterSetting
    mean_penalty: NonNegative = 0.0  # on the square of the deviations' mean
    square_penalty: NonNegative = 0.0  # on their sum of squares


class Gear(Settings):
    """How a fleet catches one sex."""

    selectivity: Curve
    retention: Curve
    lands: bool = True  # if not, every crab caught is discarded, whatever the retention
    fishing: Fishing | None = None  # the females' is added to the males'


class Fleet(Settings):
    male: Gear
    female: Gear | None = None
    within: str | None = None  # multiply selectivity by this fleet's
    adjustable: bool = False  # whether the control rule sets its F
    mean_f_penalty: MeanFPenalty | None = None

    @property
    def gears(self) -> dict[str, Gear]:
        return {sex: gear for sex in SEXES if (gear := getattr(self, sex))}


class Weighted(Settings):
    weight: NonNegative = 1.0


class IndexSeries(Weighted):
    """A catchability or extra CV is a parameter, or is shared with the series named."""

    retained: bool = False
    precision: Positive = 1.0  # divides the stated variance
    catchability: Varying | None = None
    catchability_as: str | None = None
    log_extra_cv: Scalar | None = None
    extra_cv_as: str | None = None


class CompositionPart(Settings):
    from_catch: bool = False  # taken through the season, rather than at its start
    catchability_of: str | None = None
    tail: float | None = Field(default=None, ge=0, lt=0.5)  # compress tails of this share


class CompositionSet(Weighted):
    likelihood: Literal["none", "multinomial", "robust", "dirichlet", "dirichlet_multinomial"]
    parts: list[CompositionPart] = Field(min_length=1)
    join: Literal["as_given", "by_sample_size", "times_sample_size"] = "as_given"
    sample_size_multiplier: Positive = 1.0
    log_dispersion: Scalar


class Increments(Weighted):
    likelihood: Literal["lognormal", "gamma"] = "gamma"


class Penalties(Settings):
    recruitment_differences: NonNegative = 0.0
    sex_ratio: NonNegative = 0.0
    selectivity_differences: NonNegative = 0.0
    initial_differences: NonNegative = 0.0
    deviations: NonNegative = 1.0


class TwoSeason(Settings):
    """Norton Sound's winter and summer formula, given beside the OFL."""

    fleet: str
    winter_share: Share
    years_between: Share


class Advice(ControlRule):
    tier: Literal[3, 4]
    spr_target: float = Field(default=0.35, gt=0, lt=1)
    reference_years: Span  # of mean recruitment in Tier 3, and of Bmsy in Tier 4
    fishing_years: Span
    mortality_years: Span
    season_years: Span
    gear_years: Span
    growth_year: Year
    two_season: TwoSeason | None = None


class Gmacs(Settings):
    """The GMACS version whose arithmetic is followed, and whose advice is shown beside ours."""

    version: str
    faults: list[Fault]
    equilibrium_years: int = Field(default=200, ge=3, le=MAX_EQUILIBRIUM_YEARS)
    polynomial_normal: bool = True  # ADMB's approximation of the normal distribution
    mature_mortality_in_observations: bool = True  # for immature crab too


class SeasonalSettings(Settings):
    """A whole ``model.toml``, after any file that it extends has been merged in."""

    model: Literal["seasonal"]
    name: str = Field(min_length=1)
    stock: str
    weight_unit: str
    number_unit: str
    first_year: Year
    last_year: Year
    starts_are_estimates: bool = False
    data: DataFiles
    structure: Structure
    seasons: Seasons
    initial: Initial
    recruitment: Recruitment
    male: Sex
    female: Sex | None = None
    fleets: dict[str, Fleet] = Field(min_length=1, max_length=MAX_FLEETS)
    catch: dict[str, Weighted] = Field(min_length=1)
    indices: dict[str, IndexSeries] = {}
    compositions: dict[str, CompositionSet] = {}
    tags: Weighted = Field(default_factory=Weighted)
    increments: Increments = Field(default_factory=Increments)
    penalties: Penalties = Field(default_factory=Penalties)
    unused: dict[str, Scalar] = {}  # parameters that add only their priors
    advice: Advice
    harvest_strategy: HarvestStrategy | None = None
    projection: SeasonalProjection = Field(default_factory=SeasonalProjection)
    priors: dict[str, Prior] = {}  # by parameter's name, in place of any other
    gmacs: Gmacs | None = None
    published: Published | None = None

    @property
    def sexes(self) -> dict[str, Sex]:
        return {name: sex for name in SEXES if (sex := getattr(self, name))}

    @property
    def states(self) -> tuple[str, ...]:
        return MATURITY_STATES[: self.structure.maturity_states]

    @property
    def classes(self) -> int:
        return len(self.structure.size_edges) - 1

    @property
    def years(self) -> range:
        """The fitted years, and the next, whose first season can hold data."""
        return range(self.first_year, self.last_year + 2)
