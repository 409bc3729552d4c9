"""The unbounded coordinates that the sampler moves in. The density is not changed by them.

A logistic map from a bounded range bends the straight ridges that logits and catchabilities form.
The map here is the identity inside the bounds and rounds only the corners, so ridges stay straight
and one dense linear map can remove them. A model's curved ridge is first sheared straight.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.parameters import Values
from jaxcrab.inference.sampling.shear import Shear
from jaxcrab.models.interface import Model

_FAR = 1e30  # stands for a missing bound
_DISTANT = 20  # conditional standard deviations from a bound


class Coordinates(NamedTuple):
    """parameter = round_into_bounds(position + shear), for the estimated parameters.

    NUTS moves a position by ``shape @ step``, with steps on the scale of a standard normal.

    A parameter that is ``walled`` is not rounded: a transition that ends beyond its bounds is
    refused instead. These are F levels and deviations. They trade off so freely that NUTS takes
    steps far wider than a corner, and would diverge on one.
    """

    values: Float[Leaf, " parameter"]  # supplies the parameters that are fixed
    free: Int[Leaf, " free"]
    lower: Float[Leaf, " free"]
    upper: Float[Leaf, " free"]
    softness: Float[Leaf, " free"]  # the width of each rounded corner
    walled: Bool[Leaf, " free"]
    shape: Float[Leaf, "free free"]
    shear: Shear | None

    @classmethod
    def around(
        cls,
        model: Model,
        estimate: Float[np.ndarray, " parameter"],
        gradient: Float[np.ndarray, " free"],
        hessian: Float[np.ndarray, "free free"],
    ) -> Self:
        """Coordinates in which the normal approximation at the estimate is standard."""
        parameters = model.parameters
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
        shear, slopes = Shear.around(model, estimate)
        room = np.minimum(estimate[free] - lower, upper - estimate[free])
        walled = (room > _DISTANT * conditional_sd) & (shear is not None and shear.follows[free])
        return cls(estimate, free, lower, upper, softness, walled, shape - slopes @ shape, shear)

    @property
    def spreads(self) -> tuple[Float[np.ndarray, " free"], Float[np.ndarray, " free"]]:
        """The normal approximation's standard deviations: alone, and given all the others."""
        inverse = np.linalg.inv(self.shape)
        return np.linalg.norm(self.shape, axis=1), 1 / np.linalg.norm(inverse, axis=0)

    def _rounded(self, unbounded: Float[Array, " free"]) -> tuple[Values, Float[Array, ""]]:
        lower, upper = (
            jnp.where(self.walled, far, own)
            for far, own in ((-_FAR, self.lower), (_FAR, self.upper))
        )
        below = jax.nn.softplus((lower - unbounded) / self.softness)
        above = jax.nn.softplus((unbounded - upper) / self.softness)
        bounded = jnp.clip(unbounded + self.softness * (below - above), lower, upper)
        return jnp.asarray(self.values).at[self.free].set(bounded), -jnp.sum(below + above)

    def to_values(
        self, model: Model, position: Float[Array, " free"]
    ) -> tuple[Values, Float[Array, ""]]:
        """The parameters at a position, and the map's log Jacobian up to a constant."""
        if self.shear is not None:
            position += self.shear.shift(model, self._rounded(position)[0])
        return self._rounded(position)

    def contains(self, values: Float[Leaf, "*row parameter"]) -> Bool[Leaf, "*row free"]:
        return (self.lower <= values[..., self.free]) & (values[..., self.free] <= self.upper)

    def within_walls(
        self, model: Model, steps: Float[np.ndarray, "chain free"]
    ) -> Float[np.ndarray, "chain free"]:
        """Positions at these steps from the estimate, each shortened until it is inside."""
        moves, points = steps @ self.shape.T, np.tile(self.values, (len(steps), 1))
        while True:
            points[:, self.free] = self.values[self.free] + moves
            positions = points[:, self.free]
            if self.shear is not None:
                points[:, self.free] = np.clip(positions, self.lower, self.upper)
                points[:, self.free] = positions + self.shear.shifts(model, points)
            if not (outside := (self.walled & ~self.contains(points)).any(axis=1)).any():
                return positions
            moves[outside] /= 2

    def holding(self, held: Bool[np.ndarray, " free"]) -> Self:
        """Coordinates in which NUTS leaves some parameters alone, and their corners are sharp."""
        moving, shape = np.ix_(~held, ~held), np.zeros_like(self.shape)
        # The last rows of a triangular root are the covariance of some given the others.
        order = np.argsort(~held, kind="stable")
        root = np.transpose(np.linalg.qr(self.shape[order].T, mode="r"))
        shape[moving] = root[held.sum() :, held.sum() :]
        return self._replace(shape=shape, softness=self.softness * np.where(held, 1e-9, 1))

    def refitted(
        self, positions: Float[np.ndarray, "draw free"], gradients: Float[np.ndarray, "draw free"]
    ) -> Self:
        """Coordinates whitened by warm-up draws and the gradients, by the step, at them.

        The new covariance is the geometric mean of the draws' covariance and the inverse of the
        gradients'. Their sampling errors cancel for a normal density, so few draws are needed.
        """
        moves = self.shape.any(axis=1)
        if not moves.any():
            return self
        moving, shape, identity = np.ix_(moves, moves), self.shape.copy(), np.eye(moves.sum())
        steps = np.linalg.solve(shape[moving], (positions - positions[0])[:, moves].T)
        spread, steepness = (
            (np.atleast_2d(np.cov(sample)) * len(positions) + 10 * identity) / (len(positions) + 10)
            for sample in (steps, gradients[:, moves].T)
        )
        inverse_root, root = _power(steepness, -0.5), _power(steepness, 0.5)
        covariance = inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root
        shape[moving] = shape[moving] @ _power(covariance, 0.5)
        return self._replace(shape=shape)


def _power(
    matrix: Float[np.ndarray, "free free"], exponent: float
) -> Float[np.ndarray, "free free"]:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(eigenvalues, 1e-12) ** exponent) @ vectors.T
