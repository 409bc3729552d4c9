"""The objective's gradient, and further derivatives by differences of batched programs.

Differencing the exact gradient gives the Hessian to about eight digits from the program that the
optimiser has already compiled. ``jax.hessian`` would triple the time of a first fit.
"""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcrab.compute.batching import BatchedProgram
from jaxcrab.core.parameters import Parameters, Values
from jaxcrab.models.interface import Model

Rows = Float[np.ndarray, "row column"]


def _value_and_gradient(model: Model, values: Values) -> tuple[Float[Array, ""], Values]:
    return jax.value_and_grad(model.objective)(values)


VALUE_AND_GRADIENT = BatchedProgram(_value_and_gradient)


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
    lower, upper = np.asarray(parameters.lower), np.asarray(parameters.upper)
    steps = np.diag(parameter_scale(parameters, values) * (1e-5 if central else 1e-7))[positions]
    if central:
        ahead, behind = np.minimum(values + steps, upper), np.maximum(values - steps, lower)
    else:
        ahead, behind = (
            np.where(values + steps <= upper, values + steps, values - steps),
            values[None],
        )
    outputs = function(np.concatenate([ahead, behind]))
    return (outputs[: len(ahead)] - outputs[len(ahead) :]) / (ahead - behind).sum(axis=1)[:, None]


def hessian(
    model: Model,
    values: Float[np.ndarray, " parameter"],
    positions: Int[np.ndarray, " free"],
    *,
    central: bool = True,
) -> Float[np.ndarray, "free free"]:
    """The objective's second derivatives by the parameters at ``positions``."""

    def gradients(points: Rows) -> Rows:
        return VALUE_AND_GRADIENT.over(model, points)[1][:, positions]

    second = differences(gradients, model.parameters, values, positions, central=central)
    return (second + second.T) / 2
