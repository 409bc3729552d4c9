"""A model's fit to each observation, for cross-validation and posterior predictive checks."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.likelihoods import IndexFit
from jaxcrab.core.parameters import Values

POINTWISE_COLUMNS = ["kind", "data_set", "year", "form", "weight"]


class Pointwise(NamedTuple):
    """By observation: a catch, an index value, a whole sample, a group of tags, or a molt."""

    score: Float[Array, " observation"]  # its weighted negative log likelihood
    discrepancy: Float[Array, " observation"]  # a squared residual, or Freeman and Tukey's sum
    observed: Float[Leaf, " observation"]  # for a sample or for tags, the mean size

    @classmethod
    def of_index(
        cls, score: Float[Array, " row"], observed: Float[Leaf, " row"], fit: IndexFit
    ) -> "Pointwise":
        return cls(score, jnp.log(observed / fit.predicted) ** 2 / fit.variance, observed)

    @classmethod
    def joined(cls, parts: Iterable["Pointwise"]) -> "Pointwise":
        return cls(*map(jnp.concatenate, zip(*parts, strict=True)))


def freeman_tukey(
    observed: Float[Leaf, "*row bin"], predicted: Float[Array, "*row bin"]
) -> Float[Array, "*row bin"]:
    """Times the sample size, these add up to a chi-square that rare classes do not dominate."""
    return 4 * (jnp.sqrt(observed) - jnp.sqrt(predicted)) ** 2


class Itemised(eqx.Module):
    """A model that can score its observations one by one."""

    @abstractmethod
    def pointwise(self, values: Values) -> Pointwise: ...

    @abstractmethod
    def pointwise_rows(self) -> pd.DataFrame:
        """The ``POINTWISE_COLUMNS`` of each. One of weight 0 is not fitted. Some lack a year."""
