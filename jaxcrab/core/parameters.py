"""A model's parameter table: names, starting values, bounds and priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Bool, Float

from jaxcrab.core.arrays import Leaf

Values = Float[Array, " parameter"]


class Parameter(NamedTuple):
    """One row of the table. Without a prior, the posterior treats it as uniform within bounds."""

    name: str
    start: float
    lower: float = -np.inf
    upper: float = np.inf
    estimated: bool = True
    prior: tuple[str, float, float] | None = None  # "normal" or "lognormal", mean, sd


@dataclass(frozen=True)
class Block:
    """The place of some neighbouring parameters in the vector of values."""

    first: int
    length: int

    @property
    def positions(self) -> range:
        return range(self.first, self.first + self.length)

    def vector(self, values: Values) -> Float[Array, " element"]:
        return values[self.first : self.first + self.length]

    def scalar(self, values: Values) -> Float[Array, ""]:
        return values[self.first]


class Parameters(eqx.Module):
    """Every parameter, fixed ones included, so that freeing one changes no program."""

    names: tuple[str, ...] = eqx.field(static=True)
    prior_positions: tuple[int, ...] = eqx.field(static=True)
    start: Float[Leaf, " parameter"]
    lower: Float[Leaf, " parameter"]
    upper: Float[Leaf, " parameter"]
    estimated: Bool[Leaf, " parameter"]
    prior_on_log: Bool[Leaf, " prior"]
    prior_mean: Float[Leaf, " prior"]
    prior_sd: Float[Leaf, " prior"]

    @classmethod
    def from_rows(cls, rows: Sequence[Parameter]) -> Self:
        priors = {position: row.prior for position, row in enumerate(rows) if row.prior}
        return cls(
            names=tuple(row.name for row in rows),
            prior_positions=tuple(priors),
            start=np.array([row.start for row in rows], dtype=float),
            lower=np.array([row.lower for row in rows], dtype=float),
            upper=np.array([row.upper for row in rows], dtype=float),
            estimated=np.array([row.estimated for row in rows], dtype=bool),
            prior_on_log=np.array([form == "lognormal" for form, _, _ in priors.values()], bool),
            prior_mean=np.array([mean for _, mean, _ in priors.values()], dtype=float),
            prior_sd=np.array([sd for _, _, sd in priors.values()], dtype=float),
        )

    def holding(self, held: Bool[np.ndarray, " parameter"]) -> Self:
        """The same table with these parameters no longer estimated."""
        return replace(self, estimated=np.asarray(self.estimated) & ~held)

    def negative_log_prior(self, values: Values) -> Float[Array, ""]:
        """Summed over the estimated parameters that have a prior, with all constants."""
        positions = np.array(self.prior_positions, dtype=int)
        log_value = jnp.log(jnp.where(self.prior_on_log, values[positions], 1.0))
        variate = jnp.where(self.prior_on_log, log_value, values[positions])
        density = norm.logpdf(variate, self.prior_mean, self.prior_sd) - log_value
        return -jnp.sum(jnp.where(self.estimated[positions], density, 0.0))
