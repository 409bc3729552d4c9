"""Straightening a model's curved ridge, by a shift whose Jacobian is 1."""

from functools import partial
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxcrab.compute.batching import BatchedProgram
from jaxcrab.compute.programs import Program
from jaxcrab.core.arrays import Leaf, rough_product
from jaxcrab.core.parameters import Values
from jaxcrab.inference.derivatives import Rows, differences
from jaxcrab.models.interface import Model, Ridged


def _anchor(model: Any, values: Values) -> Array:
    return model.ridge_anchor(values)


def _residuals(fixed: tuple[Any, Array], values: Values) -> Array:
    return fixed[0].ridge_residuals(values, fixed[1])


_ANCHOR, _RESIDUALS = Program(_anchor, effort="least"), BatchedProgram(_residuals, vmapped=False)


class Shear(NamedTuple):
    """The shift of the followers depends on the other parameters alone."""

    estimate: Float[Leaf, " parameter"]
    follows: Bool[Leaf, " parameter"]
    anchor: Float[Leaf, "..."]
    residuals: Float[Leaf, " row"]  # at the estimate
    response: Float[Leaf, "free row"]  # the least-squares move that undoes a change in them

    @classmethod
    def around(
        cls, model: Model, estimate: Float[np.ndarray, " parameter"]
    ) -> tuple[Self | None, Float[np.ndarray, "free free"]]:
        """The shear of a model that has a ridge, and the shift's slopes at the estimate."""
        free = np.flatnonzero(model.parameters.estimated)
        if not isinstance(model, Ridged):
            return None, np.zeros((len(free), len(free)))
        anchor = np.asarray(_ANCHOR.bind(model)(estimate))
        by_row = partial(_RESIDUALS.over, (model, anchor))
        slopes = differences(by_row, model.parameters, estimate, free)
        move_penalties = model.move_penalties()
        moves = np.isfinite(move_penalties[free])
        response = np.zeros_like(slopes)
        response[moves] = -np.linalg.solve(
            slopes[moves] @ slopes[moves].T + np.diag(move_penalties[free][moves]), slopes[moves]
        )
        shear = cls(
            estimate,
            np.isfinite(move_penalties),
            anchor,
            by_row(estimate[None])[0],
            response.astype(np.float32),
        )
        return shear, response @ slopes.T * ~moves

    def shift(self, model: Any, values: Values) -> Float[Array, " free"]:
        leaders = jnp.where(self.follows, self.estimate, values)
        return rough_product(
            self.response, model.ridge_residuals(leaders, self.anchor) - self.residuals
        )

    def shifts(self, model: Model, points: Rows) -> Float[np.ndarray, "row free"]:
        """The same, on the host."""
        leaders = np.where(self.follows, self.estimate, points)
        return (_RESIDUALS.over((model, self.anchor), leaders) - self.residuals) @ self.response.T
