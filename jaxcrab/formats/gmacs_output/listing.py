"""All that the files list, as it comes from a model."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxcrab.formats.gmacs_output.text import word
from jaxcrab.models.description import ParLayout
from jaxcrab.models.seasonal.settings.model import SeasonalSettings
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification

Quantities = dict[str, np.ndarray]


class ParameterValues(NamedTuple):
    names: tuple[str, ...]
    values: Float[np.ndarray, " parameter"]
    lower: Float[np.ndarray, " parameter"]
    upper: Float[np.ndarray, " parameter"]
    estimated: Bool[np.ndarray, " parameter"]
    gradient: Float[np.ndarray, " parameter"]
    standard_errors: Float[np.ndarray, " parameter"]
    layout: ParLayout | None


@dataclass(frozen=True, repr=False, eq=False)
class Listing:
    """A model at one set of parameter values. What was not computed is NaN.

    Attributes:
        specification: The model's settings and rows of data.
        last_year: The last that is fitted. Arrays by year may run past it.
        parameters: Their values, and what a fit adds.
        components: The parts of the objective.
        max_gradient: Of a fit.
        quantities: The reference points, MMB, and the model's ``listed_quantities``.
        errors: The standard errors of those.
        arrays: The model's ``listed_arrays``.
        cautions: Why the numbers should not be used as they stand.
    """

    specification: SeasonalSpecification
    last_year: int
    parameters: ParameterValues
    components: dict[str, float]
    max_gradient: float
    quantities: Quantities
    errors: Quantities
    arrays: dict[str, Any]
    cautions: tuple[str, ...] = ()

    @property
    def settings(self) -> SeasonalSettings:
        return self.specification.settings

    @property
    def years(self) -> range:
        return range(self.settings.first_year, self.last_year + 1)

    @property
    def sexes(self) -> list[str]:
        return list(self.settings.sexes)

    @property
    def fleets(self) -> list[str]:
        return [word(name) for name in self.settings.fleets]

    @property
    def midpoints(self) -> Float[np.ndarray, " size"]:
        edges = np.array(self.settings.structure.size_edges)
        return (edges[:-1] + edges[1:]) / 2

    def by_year(self, name: str) -> np.ndarray:
        """One of the ``arrays``, in the fitted years."""
        return np.asarray(self.arrays[name][: len(self.years)])

    def advice(self, quantities: Quantities, name: str) -> np.ndarray:
        """A reference point, which a model without settings for advice does not have."""
        return quantities[name] * (1 if self.settings.advice.stated else np.nan)
