"""What a fitted stock held and lost each year: abundance, and catch by fleet."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.models.seasonal.equations.fishing import gear_effects
from jaxcrab.models.seasonal.equations.population import Population, Stock
from jaxcrab.models.series import ABUNDANCES, catch_names, catch_series


def abundance(
    stock: Stock, population: Population, mature: Float[Leaf, "sex maturity size"]
) -> dict[str, Float[Array, " year"]]:
    """Legal males and the mature crab of each sex, at the start of each year."""
    crab = population.numbers[0].sum(axis=3)
    by_sex = jnp.sum(crab * mature, axis=(2, 3)).T
    return {
        "legal_male_abundance": jnp.sum(crab[:, 0] * stock.legal[0], axis=(1, 2)),
        **dict(zip(("mature_male_abundance", "mature_female_abundance"), by_sex, strict=False)),
    }


def catch_by_fleet(
    stock: Stock, population: Population
) -> tuple[Float[Array, "year fleet"], Float[Array, "year fleet"]]:
    """The weight that each fleet kills, and that it lands: equation A.20 for the fitted years."""
    fishing = stock.fishing
    gear = gear_effects(*population.curves.by_year(), fishing.lands, fishing.discard_mortality)
    seasons = sorted({season for season, _ in fishing.fisheries})
    exposed = jnp.stack(
        [
            population.numbers[own].sum(axis=3) * population.mortality[own].exposure
            for own in seasons
        ],
        axis=1,
    )
    biomass = jnp.sum(exposed * stock.weight[:, None], axis=3)  # by year, season, sex and size
    capture_rate = fishing.by_season_and_fleet(population.capture_rate)[:, seasons, ...]
    if_fully_selected = jnp.sum(capture_rate[..., None] * biomass[:, :, None], axis=1)
    return (
        jnp.sum(if_fully_selected * gear.killed, axis=(2, 3)),
        jnp.sum(if_fully_selected * gear.caught * gear.retention, axis=(2, 3)),
    )


def accounts(
    stock: Stock,
    population: Population,
    mature: Float[Leaf, "sex maturity size"],
    fleets: tuple[str, ...],
) -> dict[str, Float[Array, " year"]]:
    """Both, as series of the trajectory. A fleet that never fishes has an empty name."""
    dead, retained = catch_by_fleet(stock, population)
    return abundance(stock, population, mature) | catch_series(fleets, dead, retained)


def account_years(
    stock: Stock, mature: Float[Leaf, "sex maturity size"], fleets: tuple[str, ...], fitted: range
) -> dict[str, range]:
    """The years of those series that are not empty. Crab are counted in one year more."""
    shares = [stock.legal[0], *mature]
    counted = [name for name, own in zip(ABUNDANCES, shares, strict=False) if own.any()]
    landing = [name for name, lands in zip(fleets, stock.fishing.lands, strict=True) if lands.any()]
    catches = catch_names([*filter(None, fleets)], [*filter(None, landing)])
    return dict.fromkeys(counted, range(fitted.start, fitted.stop + 1)) | dict.fromkeys(
        catches, fitted
    )
