"""Every figure that a result can have."""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcrab.reporting import (
    comparison_figures,
    composition_figures,
    data_figures,
    population_figures,
    posterior_figures,
    process_figures,
    record_figures,
    residual_figures,
    sensitivity_figures,
    style,
    sweep_figures,
)
from jaxcrab.reporting.text import readable
from jaxcrab.reporting.wording import NOT_CONVERGED
from jaxcrab.results import Result


class Entry(NamedTuple):
    section: str
    name: str
    draw: Callable[[Result], Figure]
    caption: str

    def figure(self, result: Result) -> Figure:
        with matplotlib.rc_context(style.SETTINGS):
            figure = self.draw(result)
            for axes in figure.axes:
                if (axes.get_xlabel() or figure.get_supxlabel()).endswith(
                    ("Year", "fitted year")
                ) and axes.get_label() != "<colorbar>":
                    ticks = MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
                    axes.xaxis.set_major_locator(ticks)
            if not result.converged:
                figure.text(
                    0.5,
                    0.5,
                    NOT_CONVERGED,
                    ha="center",
                    va="center",
                    size=34,
                    color=style.VERMILION,
                    alpha=0.3,
                )
        return figure

    def png(self, result: Result) -> bytes:
        image = io.BytesIO()
        with matplotlib.rc_context(style.SETTINGS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
            self.figure(result).savefig(image, format="png", dpi=130, metadata={"Software": None})
        return image.getvalue()


# A section; a name; the table that it needs and, after a colon, a column or some rows of that;
# its function; and its caption.
_Row = tuple[str, str, str, Callable[[Result], Figure], str]


def entries(result: Result) -> list[Entry]:
    """The figures of a result, in the report's order."""

    def is_present(needs: str) -> bool:
        name, _, condition = needs.partition(": ")
        if (table := result.tables.get(name)) is None:
            return False
        if condition.isidentifier():
            return condition in table
        return bool(len(table.query(condition) if condition else table))

    rows = [*_stock(), *_data(result), *_stages(), *_other_commands()]
    return [
        Entry(section, name, draw, caption)
        for section, name, needs, draw, caption in rows
        if is_present(needs)
    ]


def _stock() -> Iterator[_Row]:
    stock, process = population_figures, process_figures
    yield (
        "stock",
        "mmb",
        "trajectory",
        stock.mmb,
        "Mature male biomass (MMB). Any shaded interval is by the delta method.",
    )
    yield (
        "stock",
        "control_rule",
        "control_rule",
        stock.control_rule,
        "Each year's directed F against its MMB, with today's control rule.",
    )
    yield "stock", "recruitment", "trajectory", stock.recruitment, "Recruitment."
    yield (
        "stock",
        "fishing",
        "fishing",
        stock.fishing,
        "Capture rate of fully selected crab, by fleet.",
    )
    yield (
        "stock",
        "numbers",
        "numbers",
        stock.numbers,
        "Numbers in each size class at the start of the year, on a square-root scale.",
    )
    for name in process.PROCESSES:
        caption = f"{readable(name).capitalize()} by size."
        yield (
            "processes",
            name,
            f"curves: process == '{name}'",
            partial(process.curves, process=name),
            caption,
        )
    varies = "curves: process == 'natural_mortality' and first_year > first_year.min()"
    yield (
        "processes",
        "mortality_by_year",
        varies,
        process.mortality_by_year,
        "Natural mortality by year, averaged over size classes.",
    )
    yield "processes", "growth", "growth", process.growth, "Size after a molt."
    yield (
        "parameters",
        "parameters",
        "parameters: status",
        process.parameters,
        "Estimates within their bounds, apart from deviations and initial numbers.",
    )


def _data(result: Result) -> Iterator[_Row]:
    data, sizes, residuals = data_figures, composition_figures, residual_figures
    yield "data", "coverage", "catch", data.coverage, "The years that each data set covers."
    yield "data", "catch", "catch", data.catch, "Catches, before any discard mortality."
    yield (
        "data",
        "indices",
        "indices",
        data.indices,
        "Indices of abundance. Intervals include any estimated extra variance.",
    )
    yield (
        "data",
        "tags",
        "tags",
        data.tags,
        "Tag recoveries, by size at release and years at liberty. n is the weighted number.",
    )
    yield "data", "increments", "increments", data.increments, "Growth in one molt."
    yield (
        "compositions",
        "compositions_pooled",
        "samples",
        sizes.pooled,
        "Size compositions pooled over years, weighted by sample size.",
    )
    yield (
        "compositions",
        "mean_size",
        "samples",
        sizes.mean_size,
        "Mean size. Intervals are by the input sample sizes.",
    )
    yield (
        "compositions",
        "sample_sizes",
        "samples",
        sizes.sample_sizes,
        "Input sample sizes, and those that the fit implies (McAllister and Ianelli's).",
    )
    names = result.tables["samples"]["data_set"].unique() if "samples" in result.tables else ()
    for number, name in enumerate(names, start=1):
        yield (
            "compositions",
            f"compositions_{number}",
            "samples",
            partial(sizes.by_year, data_set=name),
            f"Size compositions: {readable(name)}.",
        )
        yield (
            "compositions",
            f"bubbles_{number}",
            "samples",
            partial(sizes.bubbles, data_set=name),
            f"Residuals by area: {readable(name)}.",
        )
    for name, kind, what in (
        ("index", "index", "the log indices"),
        ("mean_size", "mean size", "mean size"),
    ):
        yield (
            "residuals",
            f"{name}_residuals",
            f"residual_tests: kind == '{kind}'",
            partial(residuals.over_time, kind=kind),
            f"Standardised residuals of {what}.",
        )
    yield (
        "residuals",
        "quantiles",
        "residual_tests",
        residuals.quantiles,
        "QQ plots of the indices' residuals, and of the compositions' one-step-ahead residuals.",
    )
    yield (
        "likelihood",
        "likelihood",
        "likelihood: kind in ('index', 'composition')",
        data.likelihood,
        "The likelihood of each index value and composition sample, with its weight and constants.",
    )


def _stages() -> Iterator[_Row]:
    posterior, sweeps, sensitivity = posterior_figures, sweep_figures, sensitivity_figures
    yield (
        "sample",
        "ofl_density",
        "pstar",
        posterior.ofl_density,
        "The posterior of the overfishing limit (OFL), and the P* of each buffer.",
    )
    yield (
        "sample",
        "densities",
        "pstar",
        posterior.densities,
        "Posteriors of the management quantities.",
    )
    yield (
        "sample",
        "traces",
        "posterior_parameters",
        posterior.traces,
        "The chains of the slowest parameters.",
    )
    yield (
        "sample",
        "predictive",
        "posterior_predictive: kind in ('index', 'composition')",
        posterior.predictive,
        "Observations against data simulated from the posterior.",
    )
    yield (
        "project",
        "projection_mmb",
        "projection",
        partial(posterior.projection_fans, name="mmb"),
        "Projected MMB.",
    )
    yield (
        "project",
        "projection_catch",
        "projection",
        partial(posterior.projection_fans, name="dead_catch"),
        "Projected catch.",
    )
    yield (
        "project",
        "projection_status",
        "projection_status",
        posterior.projection_status,
        "Projected status.",
    )
    yield "jitter", "jitter", "jitter", sweeps.jitter, "Where each jittered run ended."
    yield (
        "retro",
        "retrospective",
        "retrospective_mmb",
        sweeps.retrospective,
        "Retrospective peels. Dots mark the years that Mohn's rho compares.",
    )
    yield (
        "retro",
        "hindcast",
        "hindcast",
        sweeps.hindcast,
        "Each index as foretold by a fit without that year's indices and compositions.",
    )
    yield (
        "profile",
        "profile",
        "profile",
        sensitivity.profile,
        "The likelihood profile, by component.",
    )
    yield (
        "selftest",
        "selftest",
        "selftest",
        sensitivity.self_test,
        "Errors of fits to simulated data.",
    )
    yield (
        "reweight",
        "reweight",
        "reweight",
        sensitivity.reweighting,
        "Multipliers of sample size, and the OFL, at each iteration.",
    )
    yield (
        "missing-survey",
        "missing_survey",
        "missing_survey",
        sensitivity.missing_survey,
        "Advice with and without the last survey, with standard errors.",
    )


def _other_commands() -> Iterator[_Row]:
    runs, records = comparison_figures, record_figures
    yield "compare", "comparison_advice", "comparison", runs.advice, "Management quantities."
    for name, caption in (("mmb", "Mature male biomass"), ("recruitment", "Recruitment")):
        yield (
            "compare",
            f"comparison_{name}",
            "comparison_trajectory",
            partial(runs.trajectories, name=name),
            f"{caption}, with 95% intervals.",
        )
    yield "cpue", "cpue", "index", records.cpue, "Standardized and arithmetic CPUE."
    yield "discards", "discards", "discards", records.discards, "Discards by each estimator."
    yield (
        "survey",
        "abundance",
        "abundance",
        records.abundance,
        "Area-swept abundance, with one standard error.",
    )
    yield (
        "survey",
        "survey_composition",
        "survey_composition",
        records.survey_composition,
        "Composition by size and shell.",
    )
    yield "survey", "pairs", "pairs", records.pairs, "Two surveys at the same stations."
    yield (
        "survey",
        "side_by_side",
        "side_by_side",
        records.side_by_side,
        "The ratio of two surveys' abundance.",
    )
    yield (
        "indicators",
        "indicators",
        "indicators",
        records.indicators,
        "Each indicator against its mean and one standard deviation.",
    )
    yield (
        "indicators",
        "averaging",
        "indicator_effects",
        records.averaging,
        "Bayesian model averaging of log MMB.",
    )
