"""The curvature that a round of steps starts from."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxcrab.compute.lapack import positive_inverse
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT, parameter_scale

Matrix = Float[np.ndarray, "free free"]

_LEAST_EIGENVALUE = 1e-8
_PROBES, _PASSES = 16, 4  # for a diagonal


def positive_curvature(second: Matrix, scale: Float[np.ndarray, " free"]) -> Matrix:
    """A Hessian with its eigenvalues made positive."""
    units = np.outer(scale, scale)
    scaled = second * units if np.isfinite(second).all() else np.eye(len(scale))
    eigenvalues, vectors = np.linalg.eigh(scaled)
    return (vectors * np.maximum(abs(eigenvalues), _LEAST_EIGENVALUE)) @ vectors.T / units


def damped_inverse(
    second: Matrix, scale: Float[np.ndarray, " free"], damping: float, *, is_positive: bool = False
) -> Matrix:
    """The inverse of a Hessian that is made positive, with ``damping`` added to each eigenvalue.

    Eigenvalues are in units of the scale, and are worked out only if some are not positive.
    """
    added = damping + _LEAST_EIGENVALUE
    if not np.isfinite(second).all():
        second = np.diag(scale**-2.0)
    try:
        if not is_positive:  # with room to spare
            np.linalg.cholesky(second + np.diag(added / 2 / scale**2))
        damped = second.copy()
        damped[np.diag_indices(len(scale))] += added / scale**2
        return positive_inverse(damped)
    except np.linalg.LinAlgError:
        units = np.outer(scale, scale)
        eigenvalues, vectors = np.linalg.eigh(second * units)
        return (vectors / (abs(eigenvalues) + added)) @ vectors.T * units


def inverse_diagonal(
    model: Any,
    values: Float[np.ndarray, " parameter"],
    positions: Int[np.ndarray, " free"],
    stiffness: Float[np.ndarray, " free"],
) -> Float[np.ndarray, " free"]:
    """A diagonal that stands for the inverse Hessian, from a few gradients whatever its size.

    Its square roots are units in which every row of the Hessian, with ``stiffness`` added to its
    diagonal, has about the length 1. The product with random signs gives those lengths.
    """
    table, generator = model.parameters, np.random.default_rng(0)
    lower, upper = np.asarray(table.lower)[positions], np.asarray(table.upper)[positions]
    unit = scale = parameter_scale(table, values)[positions]
    for _ in range(_PASSES):
        signs = generator.choice([-1.0, 1.0], (_PROBES, len(positions)))
        length = 1e-6 / (unit / scale).max()
        points = np.tile(values, (_PROBES + 1, 1))
        points[1:, positions] = np.clip(values[positions] + length * unit * signs, lower, upper)
        gradients = VALUE_AND_GRADIENT.over(model, points)[1][:, positions]
        products = unit * ((gradients[1:] - gradients[0]) / length + stiffness * unit * signs)
        rows = np.nan_to_num(np.sqrt((products**2).mean(axis=0)), nan=1, posinf=1)
        unit = np.minimum(unit / np.sqrt(np.maximum(rows, 1e-12)), 10 * scale)
    return unit**2
