"""The unbounded coordinates that the sampler moves in. The density is not changed by them.

A logistic map from a bounded range bends the straight ridges that logits and catchabilities form.
The map here is the identity inside the bounds and rounds only the corners, so ridges stay straight
and one dense linear map can remove them. Curved ridges are first made straight: by the model's
own shear, by paths that are found at the estimate, and by bends and funnels that are fitted to
early draws.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.parameters import Values
from jaxcrab.inference.derivatives import Rows
from jaxcrab.inference.sampling.bends import Bends
from jaxcrab.inference.sampling.funnels import Funnels
from jaxcrab.inference.sampling.paths import Paths
from jaxcrab.inference.sampling.shear import Shear
from jaxcrab.inference.sampling.whitening import given
from jaxcrab.models.interface import Model

_FAR = 1e30  # stands for a missing bound
_HALVINGS = 40  # of a move that ends beyond a wall
# A corner is too sharp if a parameter's standard deviation is this many times its width. It becomes
# a wall if the estimate is clear of it by so many of those, so that few transitions are refused.
_SHARP, _CLEAR = 20, 3
_DISTANT = 20  # conditional standard deviations from a bound


class Coordinates(NamedTuple):
    """The estimated parameters: a position through bends, paths, funnels and shear, into bounds.

    NUTS moves a position by ``shape @ step``, with steps on the scale of a standard normal.

    A parameter that is ``walled`` is not rounded: a transition that ends beyond its bounds is
    refused instead. These are F levels and deviations, and others that trade off so freely that
    NUTS takes steps far wider than a corner, and would diverge on one.
    """

    values: Float[Leaf, " parameter"]  # supplies the parameters that are fixed
    free: Int[Leaf, " free"]
    lower: Float[Leaf, " free"]
    upper: Float[Leaf, " free"]
    softness: Float[Leaf, " free"]  # the width of each rounded corner
    walled: Bool[Leaf, " free"]
    shape: Float[Leaf, "free free"]
    shear: Shear | None
    paths: Paths
    bends: Bends
    funnels: Funnels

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
        shape = shape - slopes @ shape
        curves = Paths.none(len(free)), Bends.none(len(free)), Funnels.none()
        spread = np.linalg.norm(shape, axis=1)
        walled |= (spread > _SHARP * softness) & (room > _CLEAR * spread)
        return cls(estimate, free, lower, upper, softness, walled, shape, shear, *curves)

    @property
    def conditional_sd(self) -> Float[np.ndarray, " free"]:
        """The normal approximation's standard deviation of each parameter, given all the others."""
        return 1 / np.linalg.norm(np.linalg.inv(self.shape), axis=0)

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
        position, of_bends = self.bends(position)
        position, of_funnels = self.funnels(position + self.paths(jax.lax.stop_gradient(position)))
        if self.shear is not None:
            position += self.shear.shift(model, self._rounded(position)[0])
        values, of_corners = self._rounded(position)
        return values, of_bends + of_funnels + of_corners

    def contains(self, values: Float[Leaf, "*row parameter"]) -> Bool[Leaf, "*row free"]:
        return (self.lower <= values[..., self.free]) & (values[..., self.free] <= self.upper)

    def shifts(self, model: Model, points: Rows) -> Float[np.ndarray, "row free"]:
        """How far the shear moves the free parameters, at these values of all."""
        if self.shear is None:
            return np.zeros((len(points), len(self.free)))
        return self.shear.shifts(model, points)

    def within_walls(self, model: Model, centres: Rows, moves: Rows) -> Rows:
        """Unbent positions at these moves from the centres, each shortened until it is inside."""
        points = np.tile(self.values, (len(moves), 1))
        for _ in range(_HALVINGS):
            sheared = np.array([self.funnels(own + self.paths(own))[0] for own in centres + moves])
            points[:, self.free] = np.clip(sheared, self.lower, self.upper)
            points[:, self.free] = sheared + self.shifts(model, points)
            if not (outside := (self.walled & ~self.contains(points)).any(axis=1)).any():
                break
            moves = np.where(outside[:, None], moves / 2, moves)
        return centres + moves

    def holding(self, held: Bool[np.ndarray, " free"]) -> Self:
        """Coordinates in which NUTS leaves some parameters alone, and their corners are sharp."""
        shape = given(self.shape, held)
        return self._replace(shape=shape, softness=self.softness * np.where(held, 1e-9, 1))

    def unbent(self, positions: Rows, gradients: Rows) -> tuple[Rows, Rows]:
        """Positions and gradients by the step, as they would be with no bends or whitening."""
        moves, by_position = self.shape.any(axis=1), np.zeros_like(gradients)
        root = self.shape[np.ix_(moves, moves)]
        by_position[:, moves] = np.linalg.solve(root.T, gradients[:, moves].T).T
        found = self.bends.unbent_gradients(positions, by_position) * moves
        return self.bends.unbent(positions), found
