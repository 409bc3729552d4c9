"""The unbounded, whitened coordinates that NUTS moves in. The density is not changed by them.

A logistic map from a bounded range bends the straight ridges that logits and catchabilities form.
The map here is the identity inside the bounds and rounds only the corners, so ridges stay straight
and one dense linear map can remove them.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.parameters import Parameters, Values

_FAR = 1e30  # stands for a missing bound


class Coordinates(NamedTuple):
    """parameter = round_into_bounds(centre + shape @ position), for the estimated parameters."""

    values: Float[Leaf, " parameter"]  # supplies the parameters that are held
    free: Int[Leaf, " free"]
    lower: Float[Leaf, " free"]
    upper: Float[Leaf, " free"]
    softness: Float[Leaf, " free"]  # the width of each rounded corner
    centre: Float[Leaf, " free"]
    shape: Float[Leaf, "free free"]

    @classmethod
    def around(
        cls,
        parameters: Parameters,
        estimate: Float[np.ndarray, " parameter"],
        gradient: Float[np.ndarray, " free"],
        hessian: Float[np.ndarray, "free free"],
    ) -> Self:
        """Coordinates in which the normal approximation at the estimate is standard."""
        free = np.flatnonzero(parameters.estimated)
        lower = np.maximum(parameters.lower, -_FAR)[free]
        upper = np.minimum(parameters.upper, _FAR)[free]
        # A range holds a parameter as a uniform's variance would, and a slope into a bound as an
        # exponential's would.
        precision = np.nan_to_num(hessian) + np.diag(12 / (upper - lower) ** 2 + gradient**2)
        conditional_sd = np.maximum(abs(np.diag(precision)), 1e-8) ** -0.5
        units = np.outer(conditional_sd, conditional_sd)
        eigenvalues, vectors = np.linalg.eigh(precision * units)
        shape = conditional_sd[:, None] * vectors / np.maximum(abs(eigenvalues), 1e-8) ** 0.5
        softness = np.minimum(conditional_sd, (upper - lower) / 8)
        return cls(estimate, free, lower, upper, softness, estimate[free], shape)

    def to_values(self, position: Float[Array, " free"]) -> tuple[Values, Float[Array, ""]]:
        """The parameters at a position, and the map's log Jacobian up to a constant."""
        unbounded = self.centre + self.shape @ position
        below = jax.nn.softplus((self.lower - unbounded) / self.softness)
        above = jax.nn.softplus((unbounded - self.upper) / self.softness)
        bounded = jnp.clip(unbounded + self.softness * (below - above), self.lower, self.upper)
        return jnp.asarray(self.values).at[self.free].set(bounded), -jnp.sum(below + above)

    def refitted(
        self, positions: Float[np.ndarray, "draw free"], gradients: Float[np.ndarray, "draw free"]
    ) -> Self:
        """Coordinates whitened by warm-up draws and the log density's gradients at them.

        The new covariance is the geometric mean of the draws' covariance and the inverse of the
        gradients'. Their sampling errors cancel for a normal density, so few draws are needed.
        """
        identity = np.eye(len(self.free))
        spread, steepness = (
            (np.atleast_2d(np.cov(sample.T)) * len(sample) + 10 * identity) / (len(sample) + 10)
            for sample in (positions, gradients)
        )
        inverse_root, root = _power(steepness, -0.5), _power(steepness, 0.5)
        covariance = inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root
        return self._replace(
            centre=self.centre + self.shape @ positions.mean(axis=0),
            shape=self.shape @ _power(covariance, 0.5),
        )

    def positions_in(self, other: Self, positions: np.ndarray) -> Float[np.ndarray, "chain free"]:
        """The same points in other coordinates that have the same corners."""
        return np.linalg.solve(
            other.shape, (self.centre - other.centre + positions @ self.shape.T).T
        ).T


def _power(
    matrix: Float[np.ndarray, "free free"], exponent: float
) -> Float[np.ndarray, "free free"]:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(eigenvalues, 1e-12) ** exponent) @ vectors.T
