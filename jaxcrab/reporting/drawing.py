"""Drawing a figure in the report's style, marked if its run did not converge."""

import io
import warnings

import matplotlib
from matplotlib.figure import Figure

from jaxcrab.reporting import style
from jaxcrab.reporting.chapter import Drawing
from jaxcrab.reporting.text import NOT_CONVERGED
from jaxcrab.results import Result


def draw_figure(drawing: Drawing, result: Result) -> Figure:
    with matplotlib.rc_context(style.SETTINGS):
        figure = drawing.draw(result)
        for axes in figure.axes:
            label = axes.get_xlabel() or figure.get_supxlabel()
            if label.endswith(("Year", "fitted year")) and axes.get_label() != "<colorbar>":
                years = style.ticks("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
                axes.xaxis.set_major_locator(years)
        if not result.converged:
            look = {"ha": "center", "va": "center", "size": 34, "alpha": 0.3}
            figure.text(0.5, 0.5, NOT_CONVERGED, look, color=style.VERMILION)
    return figure


def draw_png(drawing: Drawing, result: Result) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(style.SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure = draw_figure(drawing, result)
        figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()
