"""What all figures share."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcrab.reporting.units import display_units
from jaxcrab.results import Result

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, GREEN = COLOURS[:3]
GREY = "#555555"
MARKERS = "os^Dv<>"
WIDTH = 9.0  # inches
SIZE_LABEL = "Carapace size (mm)"

SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.labelsize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.markersize": 4,
    "text.parse_math": False,  # a $ in a name is a dollar sign
}


def panels(count: int, columns: int, row_height: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` panels. Those with none below keep their horizontal tick labels."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH, rows * row_height + 0.6), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[count:]:
        unused.remove()
    for lowest in axes[max(count - columns, 0) : count]:
        lowest.tick_params(labelbottom=True)
    return figure, axes[:count]


def weight_axis(result: Result) -> tuple[str, float]:
    """The unit to draw weights in, and its factor from the model's."""
    return next(iter(display_units(result.record["weight_unit"]).items()))


def legend_above(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=min(len(labels), 5 if max(map(len, labels)) < 22 else 3),
    )


def readable(name: object) -> str:
    return str(name).replace("_", " ")


def series_look(index: int, **more: Any) -> dict[str, Any]:
    """A colour and a marker, so that series differ in print as well."""
    lap, place = divmod(index, len(COLOURS))
    return {"color": COLOURS[place], "marker": MARKERS[(place + lap) % len(MARKERS)], **more}
