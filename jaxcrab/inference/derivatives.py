"""The objective's gradient, and further derivatives by differences of batched programs.

Differencing the exact gradient gives the Hessian to about eight digits from the program that the
optimiser has already compiled. ``jax.hessian`` would triple the time of a first fit.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxcrab.core.parameters import Parameters
from jaxcrab.inference.descent.loop import gradients_at

Rows = Float[np.ndarray, "row column"]


class _ValueAndGradient:
    """The objective and its gradient, from the program that fits."""

    def over(self, model: Any, values: Rows) -> tuple[Float[np.ndarray, " row"], Rows]:
        return gradients_at([model], [values])[0]


VALUE_AND_GRADIENT = _ValueAndGradient()


def parameter_scale(
    parameters: Parameters, values: Float[np.ndarray, " parameter"]
) -> Float[np.ndarray, " parameter"]:
    """A large step: 1, or a tenth of a larger value, but at most a quarter of the range."""
    return np.minimum(np.maximum(1, abs(values) / 10), (parameters.upper - parameters.lower) / 4)


def differences(
    function: Callable[[Rows], Rows],
    parameters: Parameters,
    values: Float[np.ndarray, " parameter"],
    positions: Int[np.ndarray, " free"],
    *,
    central: bool = True,
) -> Float[np.ndarray, "free output"]:
    """Derivatives of a batched function by the parameters at ``positions``, staying in bounds.

    One-sided differences cost half as much and are good to about six digits.
    """
    points, divide = _stencil(parameters, values, positions, central)
    return divide(function(points))


def _stencil(
    parameters: Parameters, values: np.ndarray, positions: np.ndarray, central: bool
) -> tuple[Rows, Callable[[Rows], Rows]]:
    """Where to evaluate a function, and how to get its derivatives from what it gives there."""
    lower, upper = np.asarray(parameters.lower), np.asarray(parameters.upper)
    steps = np.diag(parameter_scale(parameters, values) * (1e-5 if central else 1e-7))[positions]
    if central:
        ahead, behind = np.minimum(values + steps, upper), np.maximum(values - steps, lower)
    else:
        ahead, behind = (
            np.where(values + steps <= upper, values + steps, values - steps),
            values[None],
        )
    moved = np.arange(len(positions)), positions
    widths = (ahead - behind)[moved][:, None]
    return (
        np.concatenate([ahead, behind]),
        lambda outputs: (outputs[: len(ahead)] - outputs[len(ahead) :]) / widths,
    )


def hessian(
    model: Any,
    values: Float[np.ndarray, " parameter"],
    positions: Int[np.ndarray, " free"],
    *,
    central: bool = True,
) -> Float[np.ndarray, "free free"]:
    """The objective's second derivatives by the parameters at ``positions``."""
    return hessians([(model, values, positions)], central=central)[0]


def hessians(
    places: Sequence[tuple[Any, np.ndarray, np.ndarray]], *, central: bool = True
) -> list[Float[np.ndarray, "free free"]]:
    """The same for several models of one structure, each with its values and positions."""
    stencils = [_stencil(model.parameters, at, by, central) for model, at, by in places]
    found = gradients_at([model for model, *_ in places], [points for points, _ in stencils])
    seconds = [
        divide(gradients[:, positions])
        for (*_, positions), (_, divide), (_, gradients) in zip(
            places, stencils, found, strict=True
        )
    ]
    return [(second + second.T) / 2 for second in seconds]
