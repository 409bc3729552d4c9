from decimal import Decimal, localcontext
from functools import partial

import jax
import numpy as np
from numpy.testing import assert_allclose

from jaxcrab.core.elementary import log, mean_decay, softplus, sum_of_logs
from jaxcrab.core.hints import computed_once
from jaxcrab.core.recurrence import settled


def test_mean_decay_and_its_slope_match_fifty_digit_arithmetic():
    rates = np.array([1e-10, 1e-5, 0.00399, 0.00401, 0.3, 50.0, 1e4])
    with localcontext(prec=50):
        exact = [(Decimal(rate), (-Decimal(rate)).exp()) for rate in rates]
        means = [float((1 - left) / rate) for rate, left in exact]
        slopes = [float((left * (rate + 1) - 1) / rate**2) for rate, left in exact]
    mean, slope = jax.jit(jax.vmap(jax.value_and_grad(mean_decay)))(rates)
    assert_allclose(mean, means, rtol=1e-13)
    assert_allclose(slope, slopes, rtol=1e-10)


def test_a_sum_of_many_logs_neither_overflows_nor_underflows():
    factors = np.array([np.full(200, 1e-9), np.full(200, 1e9), np.linspace(0.01, 3, 200)])
    assert_allclose(jax.jit(sum_of_logs)(factors), np.log(factors).sum(axis=1), rtol=1e-13)
    assert_allclose(
        jax.jit(jax.grad(lambda factors: sum_of_logs(factors).sum()))(factors), 1 / factors
    )


def test_storing_an_array_changes_neither_it_nor_its_derivatives():
    def cubes(values, stored):
        return (stored(values**2) * values).sum()

    values = np.array([[0.5, -2.0], [3.0, 1.0]])
    for taken in (lambda array: array, jax.grad, jax.hessian):
        found, plain = (
            jax.jit(jax.vmap(taken(partial(cubes, stored=hint))))(values)
            for hint in (computed_once(lambda array: array), abs)
        )
        assert_allclose(found, plain, rtol=1e-15)


def test_the_logarithm_is_numpys_over_every_size_and_at_its_edges():
    generator = np.random.default_rng(1)
    near_one = 1 + generator.normal(size=500) * 10.0 ** generator.uniform(-16, -1, 500)
    edges = [0, -0.0, -1, 1, np.inf, -np.inf, np.nan, 0.5**0.5, 2**0.5, 1.7e308, 2.3e-308]
    x = np.concatenate([10 ** generator.uniform(-300, 300, 500), near_one, edges])
    with np.errstate(all="ignore"):
        assert_allclose(log(x), np.log(x), rtol=1e-15)
    assert jax.jit(jax.grad(jax.grad(log)))(4.0) == -1 / 16


def test_softplus_and_its_slope_hold_far_to_each_side():
    x = np.array([-1e40, -50, -3, 0, 3, 50, 1e40])
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(softplus)))(x)
    assert_allclose(value, np.logaddexp(x, 0), rtol=1e-15, atol=2e-16)
    assert_allclose(slope, np.exp(-np.logaddexp(-x, 0)), rtol=1e-14)


def test_a_long_recurrence_and_its_slope_are_those_of_its_steps_one_by_one():
    generator = np.random.default_rng(1)
    shares, added = generator.dirichlet(np.ones(5), (2, 5)), generator.random((2, 1, 5))
    total = jax.jit(jax.value_and_grad(lambda s, n: (settled(s * shares, added, n) ** 2).sum()))
    for survival, steps in ((0.8, 200), (0.99, 200), (0.8, 7), (0.8, 0)):  # only the first settles
        row = 0j * added
        for _ in range(steps):
            row = row @ ((survival + 1e-30j) * shares) + added
        expected = (row**2).sum()
        assert_allclose(total(survival, 1.0 * steps), (expected.real, expected.imag * 1e30), 1e-12)
