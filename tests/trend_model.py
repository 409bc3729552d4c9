"""A model written against the public interface alone, whose answers are known exactly."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import jaxcrab
from jaxcrab import Description, Parameter, Parameters

YEARS = np.arange(12.0)
DESIGN = np.column_stack([np.ones(12), YEARS])
SIMULATED = 8 + 0.05 * YEARS + np.random.default_rng(0).normal(0, 0.2, 12)
ESTIMATE = np.linalg.lstsq(DESIGN, SIMULATED)[0]
COVARIANCE = 0.04 * np.linalg.inv(DESIGN.T @ DESIGN)


class Trend(jaxcrab.Model):
    """Log biomass on a line. A third parameter, ``spare``, is left to ``extra``."""

    description: Description = eqx.field(static=True)
    parameters: Parameters
    observed: np.ndarray
    weight: np.ndarray

    @property
    def last_year(self):
        return 1999 + int(self.weight.sum())

    def years(self):
        return dict.fromkeys(("mmb", "recruitment"), range(2000, self.last_year + 1))

    def extra(self, values):
        return 3 * values[2]  # an exponential density, cut at the bounds

    def components(self, values):
        residuals = (self.observed - DESIGN @ values[:2]) / 0.2
        return {"survey": 0.5 * jnp.sum(self.weight * residuals**2), "extra": self.extra(values)}

    def trajectory(self, values):
        return {"mmb": jnp.exp(DESIGN @ values[:2]), "recruitment": jnp.ones(12)}

    def reference_points(self, values):
        mmb, bmsy = jnp.exp(values[0] + values[1] * (self.weight.sum() - 1)), jnp.exp(values[0])
        points = {"current_mmb": mmb, "bmsy": bmsy, "msst": bmsy / 2, "b_over_bmsy": mmb / bmsy}
        return points | {"f_ofl": jnp.array(0.2), "ofl": 0.2 * mmb, "abc": 0.1 * mmb}

    def fitted(self, values):
        return {}

    def tabulate(self, fitted):
        return {}

    def simulate(self, values, key):
        return replace(self, observed=DESIGN @ values[:2] + 0.2 * jax.random.normal(key, (12,)))

    def peel(self, years):
        return replace(self, weight=self.weight * (self.weight.sum() - years > YEARS))


def make(kind=Trend, spare=(0.5, 0, 1), name="trend", stock="Simulated stock"):
    rows = [Parameter("level", 5, 0, 20), Parameter("slope", 0), Parameter("spare", *spare)]
    description = Description(name, stock, "t", "crab", 4)
    return kind(description, Parameters.from_rows(rows), SIMULATED, np.ones(12))
