"""Dynamic B0: the mature biomass that the stock would have had if it had never been fished."""

from dataclasses import replace

from jaxtyping import Array, Float

from jaxcrab.core.parameters import Values
from jaxcrab.models.seasonal.equations.population import Stock

_NO_SEASON = -1


def dynamic_b0(stock: Stock, values: Values) -> Float[Array, " year"]:
    """MMB from the same first numbers, recruits, growth and natural mortality, with no catch."""
    closed = tuple((_NO_SEASON, fleet) for _, fleet in stock.fishing.fisheries)
    unfished = replace(stock, fishing=replace(stock.fishing, fisheries=closed))
    return stock.mmb(unfished(values).numbers, stock.weight)
