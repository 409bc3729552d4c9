"""The linear map under which draws, and the gradients at them, look like a standard normal's."""

import numpy as np
from jaxtyping import Bool, Float

from jaxcrab.inference.derivatives import Rows

Square = Float[np.ndarray, "free free"]

_LEAST_TRUST, _TRUST = 10, 0.25  # in the earlier map, as a number of draws, and one a parameter


def moved_by(shape: Square) -> Bool[np.ndarray, " free"]:
    return np.asarray(shape.any(axis=1))


def rewhitened(shape: Square, positions: Rows, gradients: Rows) -> Square:
    """A root of the geometric mean of the draws' covariance and the inverse of the gradients'.

    Their sampling errors cancel for a normal density, so few draws are needed. Parameters that
    ``shape`` does not move stay so.
    """
    moves = moved_by(shape)
    if not moves.any():
        return shape
    moving, found = np.ix_(moves, moves), shape.copy()
    steps = np.linalg.solve(shape[moving], (positions - positions[0])[:, moves].T)
    trust = max(_LEAST_TRUST, _TRUST * len(steps))
    spread, steepness = (
        (np.atleast_2d(np.cov(sample)) * len(positions) + trust * np.eye(len(steps)))
        / (len(positions) + trust)
        for sample in (steps, (gradients[:, moves] @ shape[moving]).T)
    )
    lower = np.linalg.cholesky(steepness)
    found[moving] = shape[moving] @ np.linalg.solve(lower.T, power(lower.T @ spread @ lower, 0.25))
    return found


def given(shape: Square, held: Bool[np.ndarray, " free"]) -> Square:
    """The root of the others' covariance, given the parameters that are held."""
    # The last rows of a triangular root are the covariance of some given the others.
    order, found = np.argsort(~held, kind="stable"), np.zeros_like(shape)
    root = np.transpose(np.linalg.qr(shape[order].T, mode="r"))
    found[np.ix_(~held, ~held)] = root[held.sum() :, held.sum() :]
    return found


def precision_of(shape: Square) -> Square:
    """The inverse of the covariance that has this root. Parameters that do not move have zeros."""
    moving, precision = np.ix_(*[moved_by(shape)] * 2), np.zeros_like(shape)
    inverse = np.linalg.inv(shape[moving])
    precision[moving] = inverse.T @ inverse
    return precision


def local_root(precision: Square) -> Square:
    """The root of a covariance whose every column is as nearly one parameter's as it can be."""
    unit = np.diag(precision) ** -0.5
    return unit[:, None] * power(precision * np.outer(unit, unit), -0.5)


def power(matrix: Square, exponent: float) -> Square:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(eigenvalues, 1e-12) ** exponent) @ vectors.T
