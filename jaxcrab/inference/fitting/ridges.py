"""Whether two points lie in one basin of the objective."""

import numpy as np
from jaxtyping import Float

from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT, parameter_scale
from jaxcrab.models.interface import Model

RIDGE = 0.5  # the least rise in the objective that is the edge of a basin, if a fall follows
_ON_THE_WAY = np.linspace(0, 1, 16)[:, None]

Point = Float[np.ndarray, " parameter"]


def are_apart(model: Model, first: Point, second: Point) -> bool:
    """Whether a ridge lies between two points. Along a flat direction there is none."""
    if (abs(first - second) <= 1e-4 * parameter_scale(model.parameters, first)).all():
        return False
    objectives = VALUE_AND_GRADIENT.over(model, first + _ON_THE_WAY * (second - first))[0]
    return not objectives.max() < objectives[[0, -1]].max() + RIDGE
