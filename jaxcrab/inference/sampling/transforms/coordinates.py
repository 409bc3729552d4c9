"""The coordinates that the chains move in: all the transforms in a row, and the mass matrix."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.parameters import Values
from jaxcrab.inference.derivatives import Rows
from jaxcrab.inference.sampling.covariance import given, moved_by
from jaxcrab.inference.sampling.parts import ALL_PARTS, Parts
from jaxcrab.inference.sampling.transforms import Transform
from jaxcrab.inference.sampling.transforms.bounds import FAR, Bounds
from jaxcrab.inference.sampling.transforms.noncentring import NonCentring
from jaxcrab.inference.sampling.transforms.profile_shift import ProfileShift
from jaxcrab.inference.sampling.transforms.rescaling import Rescaling, rescalings_around
from jaxcrab.inference.sampling.transforms.shear import Shear
from jaxcrab.inference.sampling.transforms.split_totals import SplitTotals
from jaxcrab.inference.sampling.transforms.triangular import TriangularMap
from jaxcrab.models.interface import Model, Ridged

_HALVINGS = 40  # of a move that ends beyond a hard bound
# A corner is too sharp if a parameter's standard deviation is this many times its width. The bound
# is made hard if the estimate is clear of it by so many of those, so that few moves are refused.
_SHARP, _CLEAR = 20, 3
_DISTANT = 20  # conditional standard deviations from a bound


class Coordinates(NamedTuple):
    """NUTS moves a position by ``root @ step``, with steps on the scale of a standard normal.

    So ``root @ root.T`` is its inverse mass matrix. A row of zeros is a parameter that it holds.
    """

    values: Float[Leaf, " parameter"]  # the estimate, which supplies the parameters that are fixed
    free: Int[Leaf, " free"]
    root: Float[Leaf, "free free"]
    triangular: TriangularMap
    split_totals: SplitTotals | None
    profile: ProfileShift
    noncentring: NonCentring
    shear: Shear | None
    bounds: Bounds
    rescalings: tuple[Rescaling, ...] = ()  # one for each random series whose sd is estimated

    def to_values(
        self, model: Model, position: Float[Array, " free"]
    ) -> tuple[Values, Float[Array, ""]]:
        """The parameters at a position, and the log Jacobian up to a constant."""

        def with_fixed(free: Float[Array, " free"]) -> Values:
            return jnp.asarray(self.values).at[self.free].set(free)

        def shear(position: Float[Array, " free"]) -> tuple[Array, Float[Array, ""]]:
            if self.shear is not None:
                position += self.shear.shift(model, with_fixed(self.bounds(position)[0]))
            return position, jnp.zeros(())

        transforms: list[Transform | None] = [self.triangular, self.split_totals, self.profile]
        transforms += [self.noncentring, *self.rescalings, shear, self.bounds]
        log_jacobian = jnp.zeros(())
        for transform in filter(None, transforms):
            position, of_transform = transform(position)
            log_jacobian += of_transform
        return with_fixed(position), log_jacobian

    @classmethod
    def around(
        cls,
        model: Model,
        estimate: Float[np.ndarray, " parameter"],
        gradient: Float[np.ndarray, " free"],
        hessian: Float[np.ndarray, "free free"],
        parts: Parts = ALL_PARTS,
    ) -> Self:
        """Coordinates in which the normal approximation at the estimate is standard."""
        parameters = model.parameters
        free = np.flatnonzero(parameters.estimated)
        lower = np.maximum(parameters.lower, -FAR)[free]
        upper = np.minimum(parameters.upper, FAR)[free]
        # A range holds a parameter as a uniform's variance would, and a slope into a bound as an
        # exponential's would.
        precision = np.nan_to_num(hessian) + np.diag(12 / (upper - lower) ** 2 + gradient**2)
        conditional_sd = np.maximum(abs(np.diag(precision)), 1e-8) ** -0.5
        units = np.outer(conditional_sd, conditional_sd)
        eigenvalues, vectors = np.linalg.eigh(precision * units)
        root = conditional_sd[:, None] * vectors / np.maximum(abs(eigenvalues), 1e-8) ** 0.5
        softness = np.minimum(conditional_sd, (upper - lower) / 8)
        shear, slopes = Shear.around(model, estimate)
        room = np.minimum(estimate[free] - lower, upper - estimate[free])
        is_hard = (room > _DISTANT * conditional_sd) & (shear is not None and shear.follows[free])
        root = root - slopes @ root if parts.shear else root
        spread = np.linalg.norm(root, axis=1)
        is_hard |= (spread > _SHARP * softness) & (room > _CLEAR * spread)
        splits = model.split_totals() if isinstance(model, Ridged) and parts.split_totals else None
        return cls(
            estimate,
            free,
            root,
            TriangularMap.identity(len(free)),
            SplitTotals.among(free, *splits) if splits else None,
            ProfileShift.identity(len(free)),
            NonCentring.identity(),
            shear if parts.shear else None,
            Bounds(lower, upper, softness, is_hard & parts.hard_bounds),
            rescalings_around(parameters, estimate, root, room > _CLEAR * spread),
        )

    def centred(self, position: Float[np.ndarray, " free"]) -> Float[np.ndarray, " free"]:
        """A position taken from the triangular map as far as the shear, on the host."""
        position = self.split_totals.output(position) if self.split_totals else position
        position = self.noncentring(position + self.profile.shift(position))[0]
        for rescaling in self.rescalings:
            position = rescaling(position)[0]
        return position

    def pulled_back(
        self, centre: Float[np.ndarray, " free"], root: Float[np.ndarray, "free free"]
    ) -> tuple[Float[np.ndarray, " free"], Float[np.ndarray, "free free"]]:
        """A normal approximation's centre and root, taken back through the same."""
        for rescaling in reversed(self.rescalings):
            centre, root = rescaling.pulled_back(centre, root)
        centre, root = self.noncentring.pulled_back(centre, root)
        centre = centre - self.profile.shift(centre)
        return self.split_totals.pulled_back(centre, root) if self.split_totals else (centre, root)

    @property
    def conditional_sd(self) -> Float[np.ndarray, " free"]:
        """The normal approximation's standard deviation of each parameter, given all the others."""
        return 1 / np.linalg.norm(np.linalg.inv(self.root), axis=0)

    def shifts(self, model: Model, points: Rows) -> Float[np.ndarray, "row free"]:
        """How far the shear moves the free parameters, at these values of all."""
        if self.shear is None:
            return np.zeros((len(points), len(self.free)))
        return self.shear.shifts(model, points)

    def within_hard_bounds(self, model: Model, centres: Rows, moves: Rows) -> Rows:
        """Positions at these moves from the centres, each shortened until it is inside."""
        points, bounds = np.tile(self.values, (len(moves), 1)), self.bounds
        for _ in range(_HALVINGS):
            centred = list(map(self.centred, centres + moves))
            points[:, self.free] = bounds.clip(np.array(centred))
            points[:, self.free] = centred + self.shifts(model, points)
            outside = (bounds.is_hard & ~bounds.contain(points[:, self.free])).any(axis=1)
            if not outside.any():
                break
            moves = np.where(outside[:, None], moves / 2, moves)
        return centres + moves

    def holding(self, held: Bool[np.ndarray, " free"]) -> Self:
        """Coordinates in which NUTS leaves some parameters alone, and their corners are sharp."""
        bounds = self.bounds._replace(softness=self.bounds.softness * np.where(held, 1e-9, 1))
        return self._replace(root=given(self.root, held), bounds=bounds)

    def at_outputs(self, positions: Rows, gradients: Rows) -> tuple[Rows, Rows]:
        """Positions, and gradients by NUTS's step, taken to the output of the triangular map."""
        moves, by_position = moved_by(self.root), np.zeros_like(gradients)
        root = self.root[np.ix_(moves, moves)]
        by_position[:, moves] = np.linalg.solve(root.T, gradients[:, moves].T).T
        by_output = self.triangular.output_gradients(positions, by_position) * moves
        return self.triangular.outputs(positions), by_output
