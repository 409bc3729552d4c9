"""Bristol Bay's harvest strategy and P*, against hand calculation and scipy."""

import numpy as np
import pytest
from conftest import shared_case
from scipy import stats

import jaxcrab
from jaxcrab.advice.harvest_strategy import StateRule
from jaxcrab.inference.sampling.pstar import TrueOfl
from jaxcrab.models.interface import Census

MILLION_LB = 453.59237  # tonnes


@pytest.fixture(scope="module")
def rule():
    """For the simulated stock: thousands of crab, tonnes, and 15 mm classes from 65 mm."""
    return StateRule.of(jaxcrab.load("simulated-crab", strategy="bristol-bay"))


def census(males, females, female_biomass):
    """Millions of 2 kg males by class; millions, and million lb, of females of 95 to 110 mm."""
    numbers = np.zeros((2, 8))
    numbers[0, list(males)], numbers[1, 2] = 1000 * np.array([*males.values()]), 1000 * females
    biomass = 2 * numbers
    biomass[1, 2] = female_biomass * MILLION_LB
    return Census(numbers, biomass)


@pytest.mark.parametrize(
    ("females", "biomass", "rate"),
    [(20, 14.4, 0), (20, 14.6, 0.1), (20, 34.8, 0.125), (20, 55.1, 0.15), (8.3, 60, 0)],
)
def test_the_rate_steps_with_effective_spawning_biomass(rule, females, biomass, rate):
    found, harvest = rule(census({7: 10}, females, biomass))
    assert (found, harvest) == pytest.approx((rate, rate * 20_000))


def test_too_few_males_lower_the_effective_spawning_biomass(rule):
    """Of 110 to 125 mm, a third mate 1 female each; of 125 to 140, 1.4 each; the largest, 3."""
    measures = rule.measures(census({3: 3, 4: 5, 7: 1}, females=22, female_biomass=60))
    assert measures["effective_spawning_biomass"] == pytest.approx(60 * MILLION_LB * 11 / 22)


def test_no_more_than_half_of_the_legal_males_are_taken(rule):
    rate, harvest = rule(census({3: 90, 7: 1}, females=20, female_biomass=60))
    assert (rate, harvest) == pytest.approx((0.15, 0.5 * 2000))


def test_bristol_bays_own_classes_take_the_stated_mating_ratios():
    rule = StateRule.of(jaxcrab.load(shared_case("bbrkc-2025"), strategy="bristol-bay"))
    assert rule.females_mated == pytest.approx([0] * 11 + [1, 1.2, 1.4, 1.6, 1.8, 2.1, 2.4, 2.7, 3])
    assert rule.minimums["mature_female_abundance"] == 8.4e6


def test_a_strategy_that_counts_females_is_refused_for_males_alone():
    with pytest.raises(jaxcrab.InputError, match="counts females"):
        jaxcrab.fit(jaxcrab.load("nsrkc-21.0", strategy="bristol-bay"))


@pytest.mark.parametrize("extra_cv", [0, 0.3])
def test_pstar_and_buffers_follow_a_lognormal(extra_cv):
    draws = stats.lognorm(0.2, scale=100).ppf((np.arange(20_000) + 0.5) / 20_000)
    exact = stats.lognorm(np.sqrt(0.2**2 + np.log(1 + extra_cv**2)), scale=100)
    table = TrueOfl(draws, extra_cv).table(ofl=105)
    assert table["abc"].tolist() == pytest.approx(105 * (1 - table["buffer"]))
    assert table["pstar"].tolist() == pytest.approx(exact.cdf(table["abc"]), abs=1e-4)
