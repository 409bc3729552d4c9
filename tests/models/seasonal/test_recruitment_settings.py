"""Settings of recruitment and of its average, against hand calculation."""

import numpy as np
import pytest
from conftest import compiled
from scipy import stats

import jaxcrab
from jaxcrab import InputError


@pytest.fixture
def extended(tmp_path):
    base = jaxcrab.convert("simulated-crab", tmp_path)

    def load(text):
        path = tmp_path / "variant.toml"
        path.write_text(f'extends = "{base.name}"\n{text}\n')
        model = jaxcrab.load(path)
        noise = np.random.default_rng(7).normal(0, 0.3, len(model.parameters.names))
        is_yearly = np.char.startswith(model.parameters.names, "recruitment.deviations")
        is_yearly |= np.char.startswith(model.parameters.names, "recruitment.male_logits")
        return model, np.asarray(model.parameters.start) + noise * is_yearly

    return load


@pytest.mark.parametrize("peels", [0, 2])
def test_the_last_recruitment_is_the_mean_of_the_seven_before(extended, crab, peels):
    model, values = extended("[recruitment]\nlast_year_as_mean_of = 7")
    model, last = model.peel(peels), 19 - peels
    number = np.asarray(model.stock.recruitment(values).number)
    total, odds = number.sum(axis=1), number[:, 0] / number[:, 1]
    for series in (total, odds):
        assert series[last] == pytest.approx(stats.gmean(series[last - 7 : last]))
    held = np.asarray(crab.peel(peels).parameters.estimated) & ~np.asarray(
        model.parameters.estimated
    )
    assert np.array(model.parameters.names)[held].tolist() == [
        f"recruitment.{name}[{2000 + last}]" for name in ("deviations", "male_logits")
    ]


def test_a_mean_of_more_years_than_there_are_is_refused(extended):
    with pytest.raises(InputError, match=r"recruitment\.last_year_as_mean_of: expected deviations"):
        extended("[recruitment]\nlast_year_as_mean_of = 20")


def test_the_average_year_can_take_other_years_sex_ratio(extended):
    model, values = extended("[advice]\nsex_ratio_years = [2010, 2014]")

    def recruits(model, values):
        population = model.stock(values)
        return population.recruits.number, model.advice.averaging.recruits(population)

    number, averaged = map(np.asarray, compiled(recruits, model, values)(model, values))
    male_share = np.mean(number[10:15, 0] / number[10:15].sum(axis=1))
    mean = number[1:19].sum(axis=1).mean()
    np.testing.assert_allclose(averaged, [mean * male_share, mean * (1 - male_share)])
