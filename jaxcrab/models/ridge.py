"""What a model can tell the sampler about a curved ridge in its posterior."""

from abc import abstractmethod

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from jaxcrab.core.parameters import Values


class Ridged(eqx.Module):
    """A model in which precise data make some parameters follow others along a curve.

    The sampler moves the followers so as to keep some residuals as they were. That changes its
    coordinates only, so a rough account of the residuals costs speed and never correctness.
    """

    @abstractmethod
    def reluctance(self) -> Float[np.ndarray, " parameter"]:
        """The cost of a unit squared move in each follower; infinite for every other parameter."""

    @abstractmethod
    def ridge_anchor(self, values: Values) -> Float[Array, "..."]:
        """Whatever the residuals need that is slow to compute, and may be held at the estimate."""

    @abstractmethod
    def ridge_residuals(self, values: Values, anchor: Float[Array, "..."]) -> Float[Array, " row"]:
        """Standardised residuals."""
