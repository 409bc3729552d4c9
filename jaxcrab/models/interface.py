"""The one interface through which inference, diagnostics, advice and the report see a model."""

from abc import abstractmethod
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxcrab.core.parameters import Parameters, Values
from jaxcrab.models.description import Description

# A reference point named this, then a fleet, is that fleet's part of the OFL.
FLEET_OFL = "ofl_of_"


class Model(eqx.Module):
    """An assessment model with its data.

    Data are float or boolean array leaves and structure is static or in integer leaves, so a
    peel or a simulated data set is the same pytree with other values and shares its programs.
    Methods that take ``values`` are pure JAX functions; the others run on the host.
    """

    parameters: eqx.AbstractVar[Parameters]
    # How many parameter vectors a CPU evaluates at once. Small arrays gain from company.
    cpu_lanes: ClassVar[int] = 8

    description: eqx.AbstractVar[Description]

    @property
    @abstractmethod
    def last_year(self) -> int:
        """The last year whose data are fitted."""

    @abstractmethod
    def years(self) -> dict[str, range]:
        """The years of each series of the trajectory. Later elements of a series are ignored."""

    @abstractmethod
    def components(self, values: Values) -> dict[str, Float[Array, ""]]:
        """The objective by name: weighted negative log likelihoods, penalties and priors.

        A component named ``shortfall`` is a penalty that should be 0 at a sound estimate.
        """

    @abstractmethod
    def trajectory(self, values: Values) -> dict[str, Float[Array, " year"]]:
        """Series by year: ``mmb``, ``recruitment`` and any others."""

    @abstractmethod
    def reference_points(self, values: Values) -> dict[str, Float[Array, ""]]:
        """The advice for the year after the last.

        It holds ``current_mmb``, ``bmsy``, ``msst``, ``b_over_bmsy``, ``f_ofl``, ``ofl``, ``abc``
        and any others, none named as a series of the trajectory is.
        """

    @abstractmethod
    def fitted(self, values: Values) -> dict[str, Array]:
        """Fitted values and curves by name, for ``tabulate``."""

    @abstractmethod
    def tabulate(self, fitted: dict[str, np.ndarray]) -> dict[str, pd.DataFrame]:
        """Fitted values beside the observations, as the tidy tables of docs/results.md."""

    @abstractmethod
    def simulate(self, values: Values, key: PRNGKeyArray) -> Self:
        """This model with its observations drawn from their likelihoods at ``values``."""

    @abstractmethod
    def peel(self, years: int) -> Self:
        """This model without its last years, holding the parameters that are left without data.

        Raises:
            InputError: If too few years would remain.
        """

    def observations(self) -> pd.DataFrame:
        """A row for each index value and composition sample, in the order of ``tabulate``.

        Its columns are ``kind`` (``index`` or ``composition``), ``data_set``, ``fleet``,
        ``is_survey``, ``year``, ``last_year`` (of the shortest fit that uses it) and ``weight``.
        An index adds ``observed``, ``cv`` and ``catchability``, a label of the rows that share
        one. A composition adds ``sample_size``, unless its likelihood estimates that.

        Without it a model has no hindcast, missing-survey analysis or reweighting.
        """
        return pd.DataFrame(columns=["kind", "fleet", "is_survey", "last_year", "weight"])

    def with_observations(self, observations: pd.DataFrame) -> Self:
        """This model with other values of ``weight``, ``observed``, ``cv`` or ``sample_size``."""
        raise NotImplementedError

    def scale_parameters(self) -> Bool[np.ndarray, " parameter"]:
        """Any parameters to fit before the rest, because their starts may be far off in scale."""
        return np.zeros(len(self.parameters.names), dtype=bool)

    def as_gmacs(self) -> list[tuple[str, Self]]:
        """Steps from this model to one whose advice is what GMACS prints, each with its cause."""
        return []

    def objective(self, values: Values) -> Float[Array, ""]:
        """What a fit minimises. The posterior density is exp(-objective) within the bounds."""
        return jnp.sum(jnp.stack(list(self.components(values).values())))

    def by_year(self, trajectory: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Cut each series of a trajectory, along its last axis, to the years that it covers."""
        return {name: trajectory[name][..., : len(years)] for name, years in self.years().items()}
