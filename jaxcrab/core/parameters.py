"""A model's parameter table: names, starting values, bounds and priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jax.scipy.special import expit
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.core.arrays import Leaf, take

Values = Float[Array, " parameter"]


class Prior(NamedTuple):
    """A density of a parameter or, with ``of_exponential``, of its exponential, without a Jacobian.

    ``first`` and ``second`` are the mean and sd of a ``normal`` or of a ``lognormal``'s logarithm,
    the shapes of a ``beta`` stretched over the bounds, or the shape and rate of a ``gamma``. A
    ``uniform`` adds only a constant: the log of its width, which is ``first`` or else that of the
    bounds. With ``of_logistic`` the density is of 1 / (1 + exp(-parameter)).
    """

    form: str
    first: float = 0.0
    second: float = 0.0
    of_exponential: bool = False
    of_logistic: bool = False


class Parameter(NamedTuple):
    """One row of the table. Without a prior, the posterior treats it as uniform within bounds."""

    name: str
    start: float
    lower: float = -np.inf
    upper: float = np.inf
    estimated: bool = True
    prior: Prior | tuple[str, float, float] | None = None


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


class PriorGroup(eqx.Module):
    """The priors of one form."""

    form: str = eqx.field(static=True)
    of_exponential: bool = eqx.field(static=True)
    of_logistic: bool = eqx.field(static=True)
    positions: Int[Leaf, " prior"]
    first: Float[Leaf, " prior"]
    second: Float[Leaf, " prior"]

    def log_density(self, *value_lower_upper: Float[Leaf, " parameter"]) -> Float[Array, " prior"]:
        chosen = jnp.stack([take(vector, self.positions) for vector in value_lower_upper])
        chosen = expit(chosen) if self.of_logistic else chosen
        value, lower, upper = jnp.exp(chosen) if self.of_exponential else chosen
        if self.form == "normal":
            return stats.norm.logpdf(value, self.first, self.second)
        if self.form == "lognormal":
            return stats.norm.logpdf(jnp.log(value), self.first, self.second) - jnp.log(value)
        if self.form == "beta":
            return stats.beta.logpdf((value - lower) / (upper - lower), self.first, self.second)
        if self.form == "gamma":
            return stats.gamma.logpdf(value, self.first, scale=1 / self.second)
        return -jnp.log(jnp.where(self.first > 0, self.first, upper - lower))


class Parameters(eqx.Module):
    """Every parameter, fixed ones included, so that freeing one changes no program."""

    names: tuple[str, ...] = eqx.field(static=True)
    start: Float[Leaf, " parameter"]
    lower: Float[Leaf, " parameter"]
    upper: Float[Leaf, " parameter"]
    estimated: Bool[Leaf, " parameter"]
    priors: tuple[PriorGroup, ...]

    @classmethod
    def from_rows(cls, rows: Sequence[Parameter]) -> Self:
        groups: dict[tuple[str, bool, bool], list[tuple[int, float, float]]] = {}
        for position, row in enumerate(rows):
            if row.prior and row.estimated:
                prior = Prior(*row.prior)
                kind = prior.form, prior.of_exponential, prior.of_logistic
                groups.setdefault(kind, []).append((position, prior.first, prior.second))
        return cls(
            names=tuple(row.name for row in rows),
            start=np.array([row.start for row in rows], dtype=float),
            lower=np.array([row.lower for row in rows], dtype=float),
            upper=np.array([row.upper for row in rows], dtype=float),
            estimated=np.array([row.estimated for row in rows], dtype=bool),
            priors=tuple(
                PriorGroup(
                    *kind, np.array([own[0] for own in group]), *np.array(group, float).T[1:]
                )
                for kind, group in groups.items()
            ),
        )

    def holding(self, held: Bool[np.ndarray, " parameter"]) -> Self:
        """The same table with these parameters no longer estimated."""
        return replace(self, estimated=np.asarray(self.estimated) & ~held)

    def negative_log_prior(self, values: Values) -> Float[Array, ""]:
        """Summed over the estimated parameters that have a prior, with all constants."""
        total = jnp.zeros(())
        for group in self.priors:
            density = group.log_density(values, self.lower, self.upper)
            total -= jnp.sum(jnp.where(take(self.estimated, group.positions), density, 0.0))
        return total
