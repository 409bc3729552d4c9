"""What a model gives to projections and to a state's harvest strategy."""

from abc import abstractmethod
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.parameters import Values

Scalar = Float[Array, ""]
Numbers = Float[Array, "..."]  # in the model's own layout


class Census(NamedTuple):
    """The stock at the start of a year. Males come first."""

    numbers: Float[Leaf, "sex size"]
    biomass: Float[Leaf, "sex size"]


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


class Limit(NamedTuple):
    """What the control rule allows in a year."""

    f_ofl: Scalar
    ofl: Scalar
    abc: Scalar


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
    def census(self, numbers: Numbers) -> Census: ...


class Projectable(eqx.Module):
    """A model whose stock can be counted and carried forward."""

    @abstractmethod
    def outlook(self, values: Values) -> Outlook: ...

    @abstractmethod
    def census(self, values: Values) -> Census:
        """At the start of the year after the last."""

    @abstractmethod
    def size_classes(self) -> SizeClasses: ...

    @abstractmethod
    def recruitment_years(self) -> range:
        """The years whose recruitment is drawn from, unless others are chosen."""
