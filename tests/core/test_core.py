"""The shared equations, against scipy, hand calculation and their own properties."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from jaxcrab import Parameter, Parameters
from jaxcrab.control_rules import sloped_rule
from jaxcrab.core import curves, harvest, likelihoods
from jaxcrab.core.growth import molt_and_grow, normal_growth

EDGES = np.arange(63.5, 144, 10)
MIDPOINTS = EDGES[:-1] + 5


def test_anchored_logistic_is_the_reports_equation_16():
    expected = 1 / (1 + np.exp(0.13 * (138.5 - MIDPOINTS) + np.log(1 / 0.999 - 1)))
    assert_allclose(curves.anchored_logistic(MIDPOINTS, jnp.array(0.13)), expected)


def test_proportions_are_measured_against_the_last_class():
    assert_allclose(curves.proportions(jnp.log(jnp.array([5.0, 4.0]))), [0.5, 0.4, 0.1])


def test_growth_matches_a_truncated_normal():
    mean, sd = 80 + 7.8 * np.arange(1, 9), 3.7
    growth = normal_growth(EDGES, jnp.array(mean), jnp.array(sd))
    for row in range(8):
        limits = (EDGES[row] - mean[row]) / sd, (EDGES[-1] - mean[row]) / sd
        expected = np.diff(stats.truncnorm(*limits, mean[row], sd).cdf(EDGES))
        assert_allclose(growth[row], expected, atol=1e-12)


def test_growth_reproduces_the_2020_reports_transition_matrix():
    """Its Table 12, from the estimates in its Table 11."""
    growth = normal_growth(EDGES, 68.5 + 12.196 + 7.713 * jnp.arange(1, 9), jnp.array(3.853))
    molting = curves.logistic(MIDPOINTS, -jnp.exp(-2.682), jnp.exp(4.831))
    transition = np.array([molt_and_grow(one, molting, growth).sum(axis=0) for one in jnp.eye(8)])
    assert_allclose(transition[0, :4], [0.02, 0.10, 0.79, 0.09], atol=0.006)
    assert_allclose(transition[3, 3:6], [0.15, 0.58, 0.26], atol=0.006)
    assert_allclose(transition[6, 6:], [0.72, 0.28], atol=0.006)


@pytest.mark.parametrize("seed", range(10))
def test_molting_conserves_crab_and_never_shrinks_them(seed):
    rng = np.random.default_rng(seed)
    mean, sd = jnp.array(rng.uniform(0, 300, 8)), jnp.exp(rng.uniform(-2.3, 3.4))
    growth, survivors = normal_growth(EDGES, mean, sd), jnp.array(rng.uniform(0, 1000, 8))
    assert_allclose(growth.sum(axis=1), 1)
    assert not np.tril(growth, -1).any()
    assert_allclose(molt_and_grow(survivors, rng.uniform(size=8), growth).sum(), survivors.sum())


def test_multinomial_is_scipys_offset_to_zero_at_a_perfect_fit():
    counts, predicted = np.array([3, 0, 12, 5]), np.array([0.2, 0.1, 0.4, 0.3])
    log_pmf = stats.multinomial.logpmf
    expected = log_pmf(counts, 20, counts / 20) - log_pmf(counts, 20, predicted)
    assert_allclose(likelihoods.multinomial(counts / 20, predicted, 20.0, 1e-14), expected)


def test_fixing_a_parameter_with_a_prior_changes_no_program_even_where_it_has_no_density():
    rows = [Parameter(name, 0.2, 0.1, 1, prior=("lognormal", 0, 1)) for name in "ab"]
    free = Parameters.from_rows(rows)
    fixed = Parameters.from_rows([rows[0], rows[1]._replace(start=0.0, estimated=False)])
    assert jax.tree.all(jax.tree.map(lambda one, other: one.shape == other.shape, free, fixed))
    value, slope = jax.jit(jax.value_and_grad(fixed.negative_log_prior))(fixed.start)
    assert_allclose(value, -stats.lognorm(1).logpdf(0.2))
    assert_allclose(slope, [(1 + np.log(0.2)) / 0.2, 0])


def test_priors_match_scipy_and_skip_fixed_parameters():
    parameters = Parameters.from_rows(
        [
            Parameter("a", 0, prior=("normal", 1, 2)),
            Parameter("b", 1, prior=("lognormal", -1, 0.5)),
            Parameter("c", 0, estimated=False, prior=("normal", 0, 1)),
            Parameter("d", 0),
        ]
    )
    expected = -stats.norm(1, 2).logpdf(-3) - stats.lognorm(0.5, scale=np.exp(-1)).logpdf(0.7)
    assert_allclose(parameters.negative_log_prior(jnp.array([-3, 0.7, 9, 9])), expected)


def test_depletion_is_exact_above_the_floor_and_positive_below_it():
    share = jnp.array([0, 0.3, 0.94, 0.96, 1, 2, 1e6])
    survival, granted, shortfall = harvest.deplete(share)
    assert_allclose(survival[:3], 1 - share[:3])
    assert not shortfall[:3].any()
    assert (shortfall[3:] > 0).all()
    assert (survival > 0).all()
    assert_allclose(survival + share * granted, 1)


def test_depletion_has_two_continuous_derivatives_at_the_floor():
    def survival(share):
        return harvest.deplete(share).survival

    edge = 1 - harvest.SURVIVAL_FLOOR
    for derivative in (jax.grad(survival), jax.grad(jax.grad(survival))):
        assert_allclose(derivative(edge - 1e-9), derivative(edge + 1e-9), atol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_closed_form_harvest_equals_a_numerical_two_season_solution(seed):
    fishing, mortality, winter_share = np.random.default_rng(seed).uniform(0.01, [1.5, 0.5, 0.99])

    def catches(x):
        winter = 1 - np.exp(-x * fishing)
        return winter, (1 - winter) * np.exp(-mortality) * (1 - np.exp(-(1 - x) * fishing))

    x = optimize.brentq(lambda x: catches(x)[0] / sum(catches(x)) - winter_share, 0, 1, xtol=1e-14)
    closed_form = harvest.two_season_harvest_rate(fishing, mortality, winter_share)
    assert_allclose(closed_form, sum(catches(x)), rtol=1e-10)


@pytest.mark.parametrize(
    ("status", "expected"), [(1.4, 1), (1, 1), (0.55, 0.5), (0.28, 0.2), (0.25, 0), (0.05, 0)]
)
def test_control_rule_in_each_branch(status, expected):
    assert_allclose(sloped_rule(np.array(status), alpha=0.1, beta=0.25), expected)
