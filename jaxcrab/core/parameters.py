"""A model's parameter table: names, starting values, bounds and priors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jax.scipy.special import expit
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.core.arrays import Leaf, take
from jaxcrab.core.random_series import RandomSeries
from jaxcrab.errors import InputError, expected_one_of
from jaxcrab.names import is_yearly

Values = Float[Array, " parameter"]

RANDOM_COMPONENT = "random_effects"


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


# Of a value, a prior's two numbers, and the lower bound and width of its range.
_LOG_DENSITIES: dict[str, Callable[..., Array]] = {
    "normal": lambda value, mean, sd, *_: stats.norm.logpdf(value, mean, sd),
    "lognormal": lambda value, mean, sd, *_: (
        stats.norm.logpdf(jnp.log(value), mean, sd) - jnp.log(value)
    ),
    "beta": lambda value, alpha, beta, lower, width: stats.beta.logpdf(
        (value - lower) / width, alpha, beta
    ),
    "gamma": lambda value, shape, rate, *_: stats.gamma.logpdf(value, shape, scale=1 / rate),
    "uniform": lambda value, stated, _, lower, width: (
        -jnp.log(jnp.where(stated > 0, stated, width))
    ),
}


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
        return _LOG_DENSITIES[self.form](value, self.first, self.second, lower, upper - lower)


@lru_cache(maxsize=16)
def _are_yearly(names: tuple[str, ...]) -> Bool[np.ndarray, " parameter"]:
    return np.array(list(map(is_yearly, names)))


class Parameters(eqx.Module):
    """Every parameter and its prior, fixed ones included, so that fixing one changes no program.

    An estimated one that is in a series of ``random`` is integrated out of the likelihood.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    start: Float[Leaf, " parameter"]
    lower: Float[Leaf, " parameter"]
    upper: Float[Leaf, " parameter"]
    estimated: Bool[Leaf, " parameter"]
    priors: tuple[PriorGroup, ...]
    random: tuple[RandomSeries, ...] = ()

    @classmethod
    def from_rows(cls, rows: Sequence[Parameter]) -> Self:
        groups: dict[tuple[str, bool, bool], list[tuple[int, float, float]]] = {}
        for position, row in enumerate(rows):
            if row.prior and (row.estimated or row.prior[0] in _LOG_DENSITIES):
                prior = Prior(*row.prior)
                if prior.form not in _LOG_DENSITIES:
                    raise InputError(expected_one_of(prior.form, _LOG_DENSITIES), field=row.name)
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
                    *kind, np.array([member[0] for member in group]), *np.array(group, float).T[1:]
                )
                for kind, group in groups.items()
            ),
        )

    def holding(self, held: Bool[np.ndarray, " parameter"]) -> Self:
        """The same table with these parameters no longer estimated."""
        return replace(self, estimated=np.asarray(self.estimated) & ~held)

    @property
    def is_random(self) -> Bool[np.ndarray, " parameter"]:
        within = np.zeros(len(self.names), dtype=bool)
        for series in self.random:
            within[series.positions] = True
        return within & self.estimated

    @property
    def is_nuisance(self) -> Bool[np.ndarray, " parameter"]:
        """The estimated yearly parameters that are not random, such as the deviations of F."""
        return _are_yearly(self.names) & self.estimated & ~self.is_random

    @property
    def is_hyperparameter(self) -> Bool[np.ndarray, " parameter"]:
        """The sds and correlations of the random series, where they are estimated."""
        places = [place for series in self.random for place in series.hyperparameters]
        return np.isin(range(len(self.names)), places) & self.estimated

    def random_component(self, values: Values) -> dict[str, Float[Array, ""]]:
        """The random series' part of the objective, under its name, if there are any."""
        scores = [series.negative_log_density(values, self.estimated) for series in self.random]
        return {RANDOM_COMPONENT: sum(scores, jnp.zeros(()))} if scores else {}

    def uniform_constant(self) -> float:
        """What the uniform priors add to the objective, whatever the values."""
        total = 0.0
        for group in (group for group in self.priors if group.form == "uniform"):
            at, stated = np.asarray(group.positions), np.asarray(group.first)
            ends = np.array([self.lower, self.upper])[:, at]
            ends = 1 / (1 + np.exp(-ends)) if group.of_logistic else ends
            width = np.diff(np.exp(ends) if group.of_exponential else ends, axis=0)[0]
            total += np.log(np.where(stated > 0, stated, width))[self.estimated[at]].sum()
        return float(total)

    def negative_log_prior(self, values: Values) -> Float[Array, ""]:
        """Summed over the estimated parameters that have a prior, with all constants."""
        total = jnp.zeros(())
        # A fixed parameter may lie where its prior has no density, and so no slope.
        values = jnp.where(self.estimated, values, jax.lax.stop_gradient(values))
        for group in self.priors:
            density = group.log_density(values, self.lower, self.upper)
            total -= jnp.sum(jnp.where(take(self.estimated, group.positions), density, 0.0))
        return total
