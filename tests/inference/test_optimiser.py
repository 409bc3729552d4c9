"""The optimiser, on problems whose answers are known."""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from jaxcrab import Parameter, Parameters
from jaxcrab.compute import programs
from jaxcrab.inference.descent import loop
from jaxcrab.inference.fitting.curvature import damped_inverse
from jaxcrab.inference.fitting.estimate import examine, off_saddles, settle, with_saddle
from jaxcrab.inference.fitting.optimise import Run, minimise

SIZE = 12
FREE = np.arange(SIZE)


class Squares(eqx.Module):
    """Least squares, with double wells at 1 and -1 and Rosenbrock's valley added by weight."""

    parameters: Parameters
    design: np.ndarray
    observed: np.ndarray
    wells: np.ndarray
    valley: np.ndarray
    cpu_lanes = 1

    def scale_parameters(self):
        return np.zeros(SIZE, bool)

    def objective(self, values):
        valley = 100 * (values[1:] - values[:-1] ** 2) ** 2 + (1 - values[:-1]) ** 2
        squares = 0.5 * jnp.sum((self.design @ values - self.observed) ** 2)
        return squares + self.wells @ (values**2 - 1) ** 2 + self.valley * valley.sum()


def problem(seed=0, limit=0.3, **changes):
    generator = np.random.default_rng(seed)
    design = generator.normal(size=(30, SIZE)) @ generator.normal(size=(SIZE, SIZE))
    design *= 10 ** generator.uniform(-1, 1, SIZE)
    table = Parameters.from_rows([Parameter(f"x{n}", 0, -limit, limit) for n in FREE])
    observed = design @ generator.normal(0, 0.4, SIZE) + generator.normal(size=30)
    return replace(Squares(table, design, observed, np.zeros(SIZE), np.zeros(())), **changes)


def runs_of(seeds, near):
    """Every second start is on the bounds."""
    return [Run(problem(seed), np.full(SIZE, 0.3 * (seed % 2)), near) for seed in seeds]


def assert_solved(run, optimum):
    exact = lsq_linear(run.model.design, run.model.observed, (-0.3, 0.3), "bvls", tol=1e-14)
    assert optimum.converged
    assert_allclose(optimum.values, exact.x, atol=1e-7)
    assert (abs(optimum.values) == 0.3).tolist() == (exact.active_mask != 0).tolist()


@pytest.fixture
def launches(monkeypatch):
    """The number of lanes in each launch of a program."""
    widths, bind = [], programs.Program.bind

    def counting(self, fixed):
        call = bind(self, fixed)
        return lambda *arguments: (widths.append(len(fixed.design)), call(*arguments))[1]

    monkeypatch.setattr(programs.Program, "bind", counting)
    return widths


@pytest.mark.parametrize("near", [False, True])
def test_bounded_least_squares_equal_scipys(near):
    for run in runs_of(range(20), near):
        assert_solved(run, *minimise([run], FREE))


def test_a_curved_valley_is_followed_to_its_end():
    model = problem(limit=np.inf, design=np.zeros((30, SIZE)), valley=np.ones(()))
    (optimum,) = minimise([Run(model, np.zeros(SIZE))], FREE)
    assert optimum.converged
    assert_allclose(optimum.values, 1, atol=1e-7)


def test_a_held_parameter_keeps_its_start():
    model = problem(limit=np.inf)
    (optimum,) = minimise([Run(model, np.full(SIZE, 0.1), held=0)], FREE)
    rest = np.linalg.lstsq(model.design[:, 1:], model.observed - 0.1 * model.design[:, 0])[0]
    assert_allclose(optimum.values, [0.1, *rest], atol=1e-8)


def test_a_large_model_takes_limited_memory_steps_to_the_same_end(monkeypatch):
    monkeypatch.setattr(loop, "MOST_DENSE", SIZE - 1)
    take, shapes = loop.Descent.take, []

    def noting(self, task):
        shapes.extend([task.inverse.ndim] * bool(task.steps.any()))
        return take(self, task)

    monkeypatch.setattr(loop.Descent, "take", noting)
    for run in runs_of(range(4), near=False):
        assert_solved(run, *minimise([run], FREE))
    assert shapes.count(2) > 4 * shapes.count(3)


def test_the_gpus_path_gives_the_same_ends_in_a_few_launches(monkeypatch, launches):
    runs = runs_of(range(20), near=False)
    narrow = [minimise([run], FREE)[0] for run in runs]
    monkeypatch.setenv("JAXCRAB_GPU_PATH", "1")
    launches.clear()
    wide = minimise(runs, FREE)
    assert set(launches) == {32}
    assert len(launches) < 25 < sum(end.steps for end in wide) / 20
    for one, other in zip(narrow, wide, strict=True):
        assert other.converged
        assert_allclose(other.values, one.values, atol=1e-8)
    launches.clear()
    minimise(runs[:1], FREE)
    assert launches.count(1) > launches.count(32) > 0  # only its Hessians are wide
    launches.clear()
    for one, other in zip(2 * narrow, minimise(2 * runs, FREE), strict=True):
        assert_allclose(other.values, one.values, atol=1e-8)
    assert set(launches) == {32, 256}


@pytest.mark.parametrize("size", [1, 48, 49, 205])
@pytest.mark.parametrize("least", [0.01, -3])
def test_a_damped_inverse_has_the_eigenvalues_that_it_should(size, least):
    generator = np.random.default_rng(size)
    vectors, eigenvalues = (
        np.linalg.qr(generator.normal(size=(size, size)))[0],
        np.linspace(least, 50, size),
    )
    scale = 10 ** generator.uniform(-2, 2, size)
    units = np.outer(scale, scale)
    found = damped_inverse((vectors * eigenvalues) @ vectors.T / units, scale, 0.5)
    assert_allclose(found / units, vectors / (abs(eigenvalues) + 0.5) @ vectors.T, atol=1e-7)


@pytest.mark.parametrize(("depth", "is_saddle"), [(1e-14, False), (1e-9, True)])
def test_curvature_as_faint_as_a_rounding_error_is_flat_and_no_saddle(depth, is_saddle):
    model = problem(limit=3, design=np.eye(30, SIZE) * (FREE > 0), wells=depth * (FREE == 0))
    (top,) = minimise([Run(model, np.zeros(SIZE), near=True)], FREE)
    found = examine(model, top).curvature
    assert (found.downward, found.flat) == (([["x0"]], []) if is_saddle else ([], [["x0"]]))


def test_a_fit_leaves_one_saddle_after_another():
    model = problem(limit=3, design=np.zeros((30, SIZE)), wells=np.arange(SIZE) % 4 + 0.0)
    run, has_wells = Run(model, np.zeros(SIZE)), model.wells > 0
    (top,) = minimise([run], FREE)
    assert with_saddle(model, top).status.startswith("saddle in")
    for optimum in (settle(run, top).optimum, off_saddles(run, top)):
        assert optimum.converged
        assert_allclose(abs(optimum.values[has_wells]), 1, atol=1e-7)
