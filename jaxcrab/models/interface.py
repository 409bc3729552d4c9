"""The one interface through which inference, sweeps, advice and the report see a model.

Every model is a ``Model``. It may also have any of five capabilities, each of which stands
below, after the values that it returns:

- ``Editable`` can state its data as tables again, so that ``vary`` loses no earlier edit.
- ``Itemised`` scores each observation, for cross-validation and posterior predictive checks.
- ``Projectable`` carries the stock forward, for projections and a state's harvest strategy.
- ``Ridged`` tells the sampler of a curved ridge in the posterior.
- ``GmacsListed`` gives the numbers that GMACS's output files list, for R scripts that read them.
"""

from abc import abstractmethod
from collections.abc import Iterable
from html import escape
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.likelihoods import IndexFit
from jaxcrab.core.parameters import Parameters, Values
from jaxcrab.errors import located
from jaxcrab.models.description import Description

# A reference point named this, then a fleet, is that fleet's part of the OFL.
FLEET_OFL = "ofl_of_"
POINTWISE_COLUMNS = ["kind", "data_set", "year", "form", "weight"]

Scalar = Float[Array, ""]
Numbers = Float[Array, "..."]  # in the model's own layout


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
        With ``status_mmb``, which is MMB in the last fitted year, the stock is judged overfished
        by that. Without it, it is judged by ``current_mmb``.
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

    def other_versions(self) -> list[tuple[str, "Model"]]:
        """The different models that its files would be under other versions of GMACS, by name."""
        return []

    def objective(self, values: Values) -> Float[Array, ""]:
        """What a fit minimises. The posterior density is exp(-objective) within the bounds."""
        return jnp.sum(jnp.stack(list(self.components(values).values())))

    def by_year(self, trajectory: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Cut each series of a trajectory, along its last axis, to the years that it covers."""
        return {name: trajectory[name][..., : len(years)] for name, years in self.years().items()}

    def __repr__(self) -> str:
        about, estimated = self.description, self.parameters.estimated.sum()
        counts = {"likely mistake": len(about.findings), "warning": len(about.warnings)}
        doubts = "".join(f", {n} {noun}{'s' * (n > 1)}" for noun, n in counts.items() if n)
        return (
            f"<Model {about.name} of {about.stock}, with data to {self.last_year} and {estimated} "
            f"estimated parameters{doubts}>"
        )

    def _repr_html_(self) -> str:
        about, table = self.description, self.parameters
        doubts = [*about.warnings, *(located(finding.as_json()) for finding in about.findings)]
        columns = {key: getattr(table, key) for key in ("start", "lower", "upper", "estimated")}
        rows = pd.DataFrame(columns, index=list(table.names)).to_html()
        return (
            f"<p><b>{escape(repr(self)[1:-1])}</b></p>"
            f"<ul>{''.join(f'<li>{escape(doubt)}</li>' for doubt in doubts)}</ul>"
            f"<details><summary>Parameters</summary>{rows}</details>"
        )


class Editable(eqx.Module):
    """A model that was made from settings and tables."""

    @abstractmethod
    def written_back(self, frames: dict[str, pd.DataFrame], source: Any) -> dict[str, pd.DataFrame]:
        """The tables of its ``source``, with the values that its arrays now hold."""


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


class Itemised(eqx.Module):
    """A model that can score its observations one by one."""

    @abstractmethod
    def pointwise(self, values: Values) -> Pointwise: ...

    @abstractmethod
    def pointwise_rows(self) -> pd.DataFrame:
        """The ``POINTWISE_COLUMNS`` of each. One of weight 0 is not fitted. Some lack a year."""


class Census(NamedTuple):
    """The stock at the start of a year, or of each. Males come first."""

    numbers: Float[Leaf, "*year sex size"]
    biomass: Float[Leaf, "*year sex size"]
    mature_numbers: Float[Leaf, "*year sex"]
    mature_biomass: Float[Leaf, "*year sex"]
    old_shell: Float[Leaf, "*year size"]  # males
    mated: Float[Leaf, "*year"]  # the number of mature males at mating, in the year before


class SizeClasses(NamedTuple):
    edges: Float[np.ndarray, " edge"]
    legal: Float[np.ndarray, " size"]  # the share of males
    weight: Float[np.ndarray, "sex size"]


class Year(NamedTuple):
    """One projected year."""

    numbers: Numbers  # at the start of the next
    mmb: Scalar
    dead_catch: Scalar
    retained_catch: Scalar
    landed: Float[Array, " size"]  # the same, by size class
    mated: Scalar  # the number of mature males at mating


class Limit(NamedTuple):
    """What the control rule allows in a year, and the MMB that it goes by."""

    f_ofl: Scalar
    ofl: Scalar
    abc: Scalar
    current_mmb: Scalar


class Outlook(eqx.Module):
    """A stock after its last fitted year, at one set of parameter values.

    F is the summed capture rate of the fleets that the control rule sets. Series by year start at
    the model's first year.
    """

    numbers: eqx.AbstractVar[Numbers]
    past_mmb: eqx.AbstractVar[Float[Array, " year"]]
    past_recruits: eqx.AbstractVar[Float[Array, "year sex"]]
    mean_recruits: eqx.AbstractVar[Float[Array, " sex"]]
    mean_f: eqx.AbstractVar[Scalar]
    f_msy: eqx.AbstractVar[Scalar]
    bmsy: eqx.AbstractVar[Scalar]

    @abstractmethod
    def advance(
        self, numbers: Numbers, f: Scalar, bycatch: Scalar, recruits: Float[Array, " sex"]
    ) -> Year:
        """``bycatch`` multiplies the other fleets' recent mean."""

    @abstractmethod
    def limit(self, numbers: Numbers) -> Limit:
        """The advice that the assessment would give, were these its numbers."""

    @abstractmethod
    def equilibrium(self, f: Scalar, bycatch: Scalar) -> Year:
        """A year in the long run, at mean recruitment."""

    @abstractmethod
    def census(self, numbers: Numbers, mated: Scalar) -> Census: ...

    @abstractmethod
    def by_fleet(self, f: Scalar) -> Float[Array, " fleet"]:
        """Each fleet's F, with the others' at its mean."""

    @abstractmethod
    def with_target(self, f_msy: Scalar, bmsy: Scalar) -> Self:
        """The same, with a control rule that has these proxies."""

    def as_advised(self) -> Self:
        """The same, with a future that is the average year of the advice."""
        return self


class Projectable(eqx.Module):
    """A model whose stock can be counted and carried forward."""

    @abstractmethod
    def outlook(self, values: Values) -> Outlook: ...

    def varied(self, outlook: Outlook, values: Values) -> Outlook:
        """The same stock and advice, with the rates and the recruits' sex ratio of other values."""
        return outlook

    @abstractmethod
    def census(self, values: Values) -> Census:
        """At the start of each year from the first, to that after the last at least."""

    @abstractmethod
    def size_classes(self) -> SizeClasses: ...

    @abstractmethod
    def recruitment_years(self) -> range:
        """The years whose recruitment is drawn from, unless others are chosen."""


class Ridged(eqx.Module):
    """A model in which precise data make some parameters follow others along a curve.

    The sampler moves the followers so as to keep some residuals as they were. That changes its
    coordinates only, so a rough account of the residuals costs speed and never correctness.
    """

    @abstractmethod
    def move_penalties(self) -> Float[np.ndarray, " parameter"]:
        """The cost of a unit squared move in each follower; infinite for every other parameter."""

    def split_totals(self) -> tuple[Int[np.ndarray, "pair 2"], int | None] | None:
        """The positions of each log total of two parts, and of the logit that splits it, if any.

        With them is that of any level from which the totals are deviations.
        """
        return None

    @abstractmethod
    def ridge_anchor(self, values: Values) -> Float[Array, "..."]:
        """Whatever the residuals need that is slow to compute, and may be held at the estimate."""

    @abstractmethod
    def ridge_residuals(self, values: Values, anchor: Float[Array, "..."]) -> Float[Array, " row"]:
        """Standardised residuals."""


class GmacsListed(eqx.Module):
    """A model with the structure of a GMACS model, whose results can be listed as GMACS's are."""

    @abstractmethod
    def specification(self) -> Any:
        """Its settings and rows of data, which label the arrays."""

    @abstractmethod
    def listed_quantities(self, values: Values, points: dict[str, Array]) -> dict[str, Array]:
        """What needs a standard error or a posterior, beyond its reference points, ``points``."""

    @abstractmethod
    def listed_arrays(self, values: Values) -> dict[str, Any]:
        """All else, in nested dicts and tuples."""
