"""Every figure that a result can have."""

import io
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcrab.reporting import (
    data_figures,
    population_figures,
    sensitivity_figures,
    style,
    sweep_figures,
)
from jaxcrab.reporting.wording import NOT_CONVERGED
from jaxcrab.results import Result


class Entry(NamedTuple):
    name: str
    section: str
    table: str  # without this, or with no rows in it, a result lacks the figure
    draw: Callable[[Result], Figure]
    caption: str

    def figure(self, result: Result) -> Figure:
        with matplotlib.rc_context(style.SETTINGS):
            figure = self.draw(result)
            for axes in figure.axes:
                if axes.get_xlabel().endswith(("Year", "year")):
                    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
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
        with matplotlib.rc_context(style.SETTINGS):
            self.figure(result).savefig(image, format="png", dpi=130, metadata={"Software": None})
        return image.getvalue()


def entries(result: Result) -> list[Entry]:
    """The figures of a result, in the report's order."""
    data_sets = (
        list(result.tables["compositions"]["data_set"]) if "compositions" in result.tables else []
    )
    compositions = [
        Entry(
            f"compositions_{number}",
            "data",
            "compositions",
            partial(data_figures.compositions, data_set=name),
            f"Size compositions: {style.readable(name)}.",
        )
        for number, name in enumerate(dict.fromkeys(data_sets), start=1)
    ]
    every = [
        Entry(
            "mmb",
            "stock",
            "trajectory",
            population_figures.mmb,
            "Mature male biomass (MMB). The shaded interval is by the delta method.",
        ),
        Entry("recruitment", "stock", "trajectory", population_figures.recruitment, "Recruitment."),
        Entry(
            "curves",
            "stock",
            "curves",
            population_figures.curves,
            "Selectivity and other processes by size.",
        ),
        Entry(
            "ofl_density",
            "sample",
            "posterior_reference_points",
            population_figures.ofl_density,
            "The posterior of the overfishing limit (OFL).",
        ),
        Entry("catch", "data", "catch", data_figures.catch, "Catches."),
        Entry(
            "indices",
            "data",
            "indices",
            data_figures.indices,
            "Indices of abundance. Intervals include any estimated extra variance.",
        ),
        *compositions,
        Entry(
            "tags",
            "data",
            "tags",
            data_figures.tags,
            "Tag recoveries, by size at release and years at liberty.",
        ),
        Entry("increments", "data", "increments", data_figures.increments, "Growth in one molt."),
        Entry("jitter", "jitter", "jitter", sweep_figures.jitter, "Where each jittered run ended."),
        Entry(
            "retrospective",
            "retro",
            "retrospective_mmb",
            sweep_figures.retrospective,
            "Retrospective peels. Dots mark the years that Mohn's rho compares.",
        ),
        Entry(
            "hindcast",
            "retro",
            "hindcast",
            sweep_figures.hindcast,
            "Each index as foretold by a fit without that year's indices and compositions.",
        ),
        Entry(
            "profile",
            "profile",
            "profile",
            sensitivity_figures.profile,
            "The likelihood profile, by component.",
        ),
        Entry(
            "selftest",
            "selftest",
            "selftest",
            sensitivity_figures.self_test,
            "Errors of fits to simulated data.",
        ),
        Entry(
            "reweight",
            "reweight",
            "reweight",
            sensitivity_figures.reweighting,
            "Multipliers of sample size, and the OFL, at each iteration.",
        ),
        Entry(
            "missing_survey",
            "missing-survey",
            "missing_survey",
            sensitivity_figures.missing_survey,
            "Advice with and without the last survey, with standard errors.",
        ),
    ]
    return [entry for entry in every if len(result.tables.get(entry.table, ()))]
