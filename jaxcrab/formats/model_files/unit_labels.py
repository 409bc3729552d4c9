"""What a seasonal model's labels of weight and number must be, by its weights at size."""

from dataclasses import replace

from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification
from jaxcrab.units import NUMBER_UNITS, crab_per_number

_NUMBER_UNITS = {"numbers": 1, "thousands": 10**3, "1000s": 10**3, "millions": 10**6}


def with_number_unit(specification: SeasonalSpecification) -> SeasonalSpecification:
    """GMACS only prints this label, so it can be wrong. The weights at size say what it must be."""
    settings = specification.settings
    label, tables = settings.number_unit, settings.male.weight.values()
    largest = max(max(own) for table in tables for own in table.values())
    if (crab := crab_per_number(settings.weight_unit, largest)) is None:
        return specification
    note = f"Numbers are in {NUMBER_UNITS[crab]}, by the weights at size, though labelled {label}."
    return replace(
        specification,
        settings=settings.model_copy(update={"number_unit": NUMBER_UNITS[crab]}),
        notes=specification.notes + (note,) * (_NUMBER_UNITS.get(label.lower(), crab) != crab),
    )
