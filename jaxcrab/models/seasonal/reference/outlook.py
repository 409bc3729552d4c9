"""The seasonal model's stock after its last fitted year."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.models.interface import Census, Limit, Outlook, Scalar, Year
from jaxcrab.models.seasonal.equations.dynamics import LONGEST_RUN_UP, Numbers
from jaxcrab.models.seasonal.reference.average_year import AverageYear, Rates
from jaxcrab.models.seasonal.reference.reference_points import Basis, ReferencePoints


class SeasonalOutlook(Outlook):
    """The future has its own average year. Its OFLs are by the advice's, as the assessment's is."""

    numbers: Numbers
    past_mmb: Float[Array, " year"]
    past_recruits: Float[Array, "year sex"]
    mean_recruits: Float[Array, " sex"]
    mean_f: Scalar
    f_msy: Scalar
    bmsy: Scalar

    advice: ReferencePoints
    basis: Basis
    future: AverageYear
    future_rates: Rates
    recruit_sizes: Float[Array, "sex size"]

    def _rates(self, f: Scalar, bycatch: Scalar) -> Rates:
        multiplier = jnp.where(self.advice.adjustable, f / self.mean_f, bycatch)
        return self.future_rates * multiplier[:, None]

    def advance(
        self, numbers: Numbers, f: Scalar, bycatch: Scalar, recruits: Float[Array, " sex"]
    ) -> Year:
        biology = self.future.biology._replace(recruits=recruits[:, None] * self.recruit_sizes)
        outcome = self.future._replace(biology=biology).project(numbers, self._rates(f, bycatch))
        return Year(outcome.numbers, outcome.mmb, outcome.dead_catch.sum(), outcome.retained_catch)

    def limit(self, numbers: Numbers) -> Limit:
        year, mean, multipliers, targets, _ = self.basis
        advice = self.advice.advise(year, numbers, mean, multipliers[-1], targets[-1])
        return Limit(*(advice[name] for name in Limit._fields))

    def equilibrium(self, f: Scalar, bycatch: Scalar) -> Year:
        numbers = self.future.equilibrium(self._rates(f, bycatch), jnp.array(LONGEST_RUN_UP))
        return self.advance(numbers, f, bycatch, self.mean_recruits)

    def census(self, numbers: Numbers) -> Census:
        return take_census(numbers, self.future.weight)


def take_census(numbers: Numbers, weight: Float[Array, "sex maturity size"]) -> Census:
    by_maturity = numbers.sum(axis=2)
    return Census(by_maturity.sum(axis=1), jnp.sum(by_maturity * weight, axis=1))
