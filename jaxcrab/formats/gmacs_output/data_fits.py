"""The blocks that set observations beside their predictions."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxcrab.formats.gmacs_output.listing import Listing
from jaxcrab.formats.gmacs_output.parameters import composition_numbers
from jaxcrab.formats.gmacs_output.text import RULE, Lines, matrix, numbers, row, table, vector, word
from jaxcrab.lognormal import log_variance
from jaxcrab.models.seasonal.settings.specification import (
    ALL,
    CompositionRow,
    index_rows,
    last_year_needed,
    samples_by_likelihood,
)

_CATCH_WORDS = {"biomass": "Mass", "total": "All", ALL: "Both"}  # the others are capitalised
_TINY = 1e-8  # GMACS adds this within a residual


class Sample(NamedTuple):
    """A size composition, with its parts end to end."""

    parts: list[CompositionRow]
    observed: Float[np.ndarray, " bin"]
    predicted: Float[np.ndarray, " bin"]
    sizes: Float[np.ndarray, " bin"]
    stated_size: float
    sample_size: float  # after the series' multiplier
    effective_size: float
    score: float
    weight: float


Samples = dict[str, list[Sample]]


def _code(value: str) -> str:
    return "undetermined" if value == ALL else value


def catches(listing: Listing) -> Lines:
    fit, series = listing.arrays["catch"], list(listing.settings.catch)
    rows: dict[str, Lines] = {name: [] for name in series}
    log_rates: dict[str, list[float]] = {name: [] for name in series}
    for n, catch in enumerate(listing.specification.catch):
        if catch.year not in listing.years:
            continue
        catch = catch._replace(observed=fit["observed"][n])  # a model may hold simulated data
        sex, kind, unit = (
            _CATCH_WORDS.get(w, w.title()) for w in (catch.sex, catch.type, catch.unit)
        )
        predicted, residual = fit["predicted"][n], fit["residual"][n]
        rows[catch.series].append(
            row(
                *(series.index(catch.series) + 1, catch.year, word(catch.fleet), catch.season, sex),
                *(catch.observed, catch.cv, kind, unit, 1, catch.effort, catch.discard_mortality),
                *(predicted, residual if fit["is_fitted"][n] else np.nan),
            )
        )
        if min(catch.observed, catch.effort, predicted) > 0:
            log_rates[catch.series].append(
                np.log(predicted / fit["at_unit_rate"][n] / catch.effort)
            )
    columns = "Series Year Fleet Season Sex Catch CV Type Units Mult Effort HM Predicted Residual"
    means = [float(np.mean(logs)) if logs else np.nan for logs in log_rates.values()]
    return [
        RULE,
        *table(
            "Catch_fit_summary",
            columns,
            (line for of_series in rows.values() for line in of_series),
        ),
        *vector("log_q_catch", means),
    ]


def indices(listing: Listing) -> Lines:
    fit, series, rows = listing.arrays["indices"], listing.settings.indices, []
    number = {name: n for n, name in enumerate(series, start=1)}
    for n, index in enumerate(index_rows(listing.specification)):
        if last_year_needed(index) > listing.last_year:
            continue
        index = index._replace(observed=fit["observed"][n], cv=fit["cv"][n])
        # This is how GMACS shows the CV. Neither program fits with it.
        precision = series[index.series].precision
        shown_cv = index.cv + fit["extra_cv"][n]
        if precision != 1:
            shown_cv = np.sqrt(np.expm1(log_variance(index.cv) / precision**2))
        rows.append(
            row(
                *(number[index.series], number[index.extra_cv_of], index.year, word(index.fleet)),
                *(
                    index.season,
                    _code(index.sex),
                    _code(index.maturity),
                    index.observed,
                    index.cv,
                    shown_cv,
                ),
                index.unit.replace("biomass", "biommass"),  # as GMACS spells it
                *(fit["catchability"][n], index.timing, fit["predicted"][n]),
            )
        )
    columns = "index iq Year Fleet Season Sex Maturity Index base_CV actual_CV Units q Time"
    return [
        RULE,
        *table("Index_fit_summary", f"{columns} Predicted", rows),
        *matrix("sdnr_MAR_cpue", np.full((len(series), 2), np.nan)),
    ]


def samples_by_series(listing: Listing) -> Samples:
    """Those of the fitted years."""
    found: Samples = {name: [] for name in listing.settings.compositions}
    groups, midpoints = samples_by_likelihood(listing.specification).values(), listing.midpoints
    for fit, samples in zip(listing.arrays["compositions"], groups, strict=True):
        first = 0
        for n, parts in enumerate(samples):
            rows, first = slice(first, first + len(parts)), first + len(parts)
            is_bin = np.arange(len(midpoints)) < np.array([[len(part.observed)] for part in parts])
            multiplier = listing.settings.compositions[parts[0].series].sample_size_multiplier
            sample = Sample(
                parts,
                fit["observed"][rows][is_bin],
                fit["predicted"][rows][is_bin],
                midpoints[is_bin.nonzero()[1]],
                fit["sample_size"][n] / multiplier,
                *(fit[name][n] for name in ("sample_size", "effective_size", "score", "weight")),
            )
            if last_year_needed(parts[0]) <= listing.last_year:
                found[parts[0].series].append(sample)
    return found


def compositions(listing: Listing, samples: Samples) -> Lines:
    fits, sample_sizes, block, numbered = [], [], 1, composition_numbers(listing)
    statistics = statistics_of(listing, samples)
    for name, series in listing.settings.compositions.items():
        for count, listed in enumerate(samples[name], start=1):
            fits.append(row(block, numbered[name], _sample_fit(listed)))
            multiplier = listed.effective_size / listed.sample_size if listed.sample_size else 1.0
            whole = int(
                listed.sample_size + 1e-9
            )  # GMACS shows whole crab, but fits with fractions
            sample_sizes.append(row(numbered[name], count, multiplier, multiplier * whole, whole))
        block += len(series.parts)
    columns = "Original_series Modified_series Year Fleet Season Sex Type Shell Maturity Nsamp"
    sizes = "series row multiplier effective_ss input_ss"
    return [
        RULE,
        *table("Size_fit_summary", f"{columns} DataVec_(obs) DataVec_(pred)", fits),
        RULE,
        *table("Sample_size_multipliers", sizes, sample_sizes),
        "#Size data: standard deviation and median",
        *matrix("sdnr_MAR_lf", statistics[:, :2]),
        "#Size data: Francis multipliers",
        *vector("Francis_weights", statistics[:, 2]),
        "",
    ]


def statistics_of(listing: Listing, samples: Samples) -> Float[np.ndarray, "series 3"]:
    """The residuals' spread and median size, and Francis's weight. Numbers may be skipped."""
    numbered = composition_numbers(listing)
    statistics = np.full((max(numbered.values(), default=0), 3), np.nan)
    for name, series in listing.settings.compositions.items():
        spread = _residual_spread(samples[name], series.likelihood)
        statistics[numbered[name] - 1] = *spread, _francis_weight(samples[name])
    return statistics


def _sample_fit(sample: Sample) -> str:
    """The first part's codes, then the shell and maturity that all parts share, if they do."""
    first = sample.parts[0]
    shells, states = (
        {getattr(part, key) for part in sample.parts} for key in ("shell", "maturity")
    )
    shared = [codes.pop() if len(codes) == 1 else ALL for codes in (shells, states)]
    return row(
        *(first.year, word(first.fleet), first.season, _code(first.sex), first.type),
        *map(_code, (first.shell, first.maturity, *shared)),
        *(sample.stated_size, numbers(sample.observed), numbers(sample.predicted)),
    )


def _residual_spread(samples: list[Sample], likelihood: str) -> tuple[float, float]:
    """The standard deviation of the Pearson residuals, and their median size."""

    def residuals(sample: Sample) -> Float[np.ndarray, " bin"]:
        is_robust = likelihood == "robust"
        share = sample.observed + _TINY if is_robust else sample.predicted
        variance = share * (1 - share) / sample.effective_size + _TINY * (not is_robust)
        return (sample.observed - sample.predicted) / np.sqrt(variance)

    pooled = np.concatenate(
        [[], *(residuals(sample) for sample in samples if sample.effective_size > 0)]
    )
    if not len(pooled) or not np.isfinite(pooled).all():  # as when one bin holds a whole sample
        return np.nan, np.nan
    return float(pooled.std()), np.sort(abs(pooled))[(len(pooled) - 1) // 2]


def _francis_weight(samples: list[Sample]) -> float:
    """One over the variance of the standardised residuals of mean size, as GMACS takes it."""
    residuals = []
    for sample in samples:
        mean = sample.predicted @ sample.sizes
        variance = sample.predicted @ sample.sizes**2 - mean**2
        precision = sample.stated_size / variance if variance > 0 else np.nan
        residuals.append((sample.observed @ sample.sizes - mean) * np.sqrt(precision))
    count = len(residuals)
    return float(count / ((count - 1) * np.var(residuals) or np.nan)) if count > 1 else np.nan


def increments(listing: Listing) -> Lines:
    fits = {
        listing.sexes[int(sex)]: zip(fit["predicted"], fit["score"], strict=True)
        for sex, fit in listing.arrays["increments"].items()
    }
    rows = []
    for increment in listing.specification.increments:
        predicted, score = next(fits[increment.sex]) if increment.sex in fits else (np.nan, np.nan)
        sex = listing.sexes.index(increment.sex) + 1
        rows.append(
            row(
                sex,
                increment.size,
                increment.size + increment.increment,
                increment.size + predicted,
                score,
            )
        )
    columns = "sex premolt_size obs_postmolt_size prd_postmolt_size nll"
    lines = [RULE, "", "## Fits to non-tagging growth data", *table("growth_data", columns, rows)]
    return lines if rows else []
