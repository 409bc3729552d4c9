"""Transforms and mode jumps are the maps that they claim to be, and warm-up finds known ones."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import kstest, truncnorm
from trend_model import Trend, make

import jaxcrab
from jaxcrab.compute.runner import Runner
from jaxcrab.inference.fitting.fits import fit_model
from jaxcrab.inference.sampling import schedule
from jaxcrab.inference.sampling.adaptation.funnels import find_funnel, with_another
from jaxcrab.inference.sampling.adaptation.plateaus import find_plateaus, find_profile_shift
from jaxcrab.inference.sampling.adaptation.triangular_fit import fitted_map
from jaxcrab.inference.sampling.covariance import given
from jaxcrab.inference.sampling.modes import Mode
from jaxcrab.inference.sampling.moves.mode_jumps import ModeJumps
from jaxcrab.inference.sampling.transforms.coordinates import Coordinates
from jaxcrab.inference.sampling.transforms.noncentring import NonCentring
from jaxcrab.inference.sampling.transforms.split_totals import SplitTotals
from jaxcrab.inference.sampling.transforms.triangular import TriangularMap


def bent_potential(point):
    """The second is the logarithm of a gamma. The third follows it along a curve."""
    off_ridge = (point[2] - jax.nn.softplus(2 * point[1])) / 0.3
    return (
        0.5 * point[0] ** 2
        + jax.numpy.exp(point[1])
        - 2 * point[1]
        + 0.5 * (off_ridge**2 + point[3] ** 2)
    )


@pytest.fixture(scope="module")
def bent():
    """Exact draws, their gradients, and what is fitted to them with the first parameter held."""
    generator = np.random.default_rng(1)
    draws = generator.standard_normal((1000, 4))
    draws[:, 1] = np.log(generator.gamma(2, size=1000))
    draws[:, 2] = 0.3 * draws[:, 2] + np.logaddexp(0, 2 * draws[:, 1])
    gradients = np.array(jax.jit(jax.vmap(jax.grad(bent_potential)))(draws)) * [0, 1, 1, 1]
    return draws, gradients, *fitted_map(np.diag([0, 1, 1, 1.0]), draws, gradients)


def test_the_triangular_map_has_its_stated_inverse_jacobian_and_gradients(bent):
    draws, gradients, triangular, _ = bent
    draws, gradients = draws[:20], gradients[:20]
    positions = triangular.positions(draws)

    def potential(position):
        outputs, log_jacobian = triangular(position)
        return bent_potential(outputs) - log_jacobian

    (outputs, log_jacobians), (slopes, _), exact = jax.jit(
        jax.vmap(
            lambda point: (
                triangular(point),
                jax.jacfwd(triangular)(point),
                jax.grad(potential)(point),
            )
        )
    )(positions)
    assert np.ptp(log_jacobians) > 0.1
    assert_allclose(outputs, draws, atol=1e-3)
    assert_allclose(log_jacobians, np.linalg.slogdet(slopes)[1], atol=1e-5)
    assert_allclose(
        jax.vmap(jax.tree.map(jax.numpy.asarray, triangular).inverse)(outputs), positions, atol=1e-6
    )
    found = triangular.gradients(positions, gradients)
    assert_allclose(found[:, 1:], exact[:, 1:], atol=1e-3)
    assert_allclose(
        triangular.output_gradients(positions, found)[:, 1:], gradients[:, 1:], atol=1e-6
    )


def test_the_triangular_map_leaves_a_curved_density_nearly_normal(bent):
    draws, gradients, triangular, root = bent
    positions = triangular.positions(draws)
    steps = np.linalg.solve(root[1:, 1:], (positions - positions.mean(axis=0))[:, 1:].T).T
    pulls = (triangular.gradients(positions, gradients) @ root)[:, 1:]
    # No linear map can do better than this.
    both = np.cov(draws[:, 1:].T) @ np.cov(gradients[:, 1:].T)
    linear = 2 * (np.sqrt(np.linalg.eigvals(both)) - 1).sum()
    assert np.mean(np.sum((steps - pulls) ** 2, axis=1)) < linear / 5


def test_a_normal_density_is_left_straight():
    generator = np.random.default_rng(2)
    root = np.eye(30) + 0.1 * generator.standard_normal((30, 30))
    steps = generator.standard_normal((800, 30))
    triangular, root = fitted_map(root, steps @ root.T, steps @ np.linalg.inv(root))
    assert not triangular.slopes.any()
    assert_allclose(root @ root.T, root @ root.T, atol=1e-8)


def test_holding_parameters_gives_the_conditional_covariance():
    root, held = np.random.default_rng(3).standard_normal((5, 5)), np.isin(range(5), [1, 4])
    moving, found = np.ix_(~held, ~held), given(root, held)
    assert_allclose((found @ found.T)[moving], np.linalg.inv(np.linalg.inv(root @ root.T)[moving]))
    assert not found[held].any()


@pytest.mark.parametrize("kind", [0.0, 0.9], ids=["map", "shift"])
def test_the_mode_jump_back_is_the_inverse_and_its_jacobian_is_right(bent, kind):
    generator, triangular = np.random.default_rng(4), bent[2]
    centres = generator.standard_normal((3, 4))
    roots = 0.05 * (np.eye(4) + 0.3 * generator.standard_normal((3, 4, 4)))
    jumps, propose = ModeJumps.between(centres, roots).under(triangular), jax.jit(ModeJumps.propose)
    start = triangular.positions(centres[1:2] + roots[1] @ generator.standard_normal(4))[0]
    onward = np.array([0.1, kind, 1])
    there, log_jacobian = propose(jumps, 0, triangular, start, onward)
    back, log_back = propose(jumps, 0, triangular, there, np.array([0.9, kind, 1]))
    assert jumps.discriminant.nearest(triangular.outputs(np.array([start, there]))).tolist() == [
        1,
        2,
    ]
    assert_allclose(back, start, atol=1e-6)
    assert_allclose(log_back, -log_jacobian, atol=1e-6)
    moved = [propose(jumps, 0, triangular, start + nudge, onward)[0] for nudge in 1e-3 * np.eye(4)]
    slopes = (np.array(moved) - there) / 1e-3
    assert_allclose(log_jacobian, np.linalg.slogdet(slopes)[1], atol=0.005)


def test_a_mode_jump_lands_as_many_standard_deviations_from_the_centre():
    generator = np.random.default_rng(4)
    centres, step = 20 * generator.standard_normal((3, 5)), generator.standard_normal(5)
    roots = np.eye(5) + 0.3 * generator.standard_normal((3, 5, 5))
    jumps, start = ModeJumps.between(centres, roots), centres[1] + roots[1] @ step
    there, log_jacobian = jax.jit(ModeJumps.propose)(
        jumps, 0, TriangularMap.identity(5), start, np.array([0.1, 0, 1])
    )
    assert log_jacobian == pytest.approx(np.diff(np.linalg.slogdet(roots)[1])[1])
    distance = np.linalg.norm(np.linalg.solve(roots[2], there - centres[2]))
    assert distance == pytest.approx(np.linalg.norm(step))


class Saturating(Trend):
    """The slope follows the third parameter closely, until that stops mattering below about 2."""

    def components(self, values):
        effect = jax.nn.sigmoid(3 * (values[2] - 4))
        shifted = values.at[1].add(-0.3 * (effect - 0.5))
        return super().components(shifted) | {"extra": 12 * (effect - 0.5) ** 2}


def test_a_plateau_beyond_a_ridge_is_found_with_the_path_to_it():
    model = make(Saturating, spare=(4, -6, 4.5))
    estimate = fit_model(model, Runner())
    around = Coordinates.around(model, estimate.values, estimate.gradient, estimate.hessian)
    assert find_plateaus(model, around) == [2]
    profile = find_profile_shift(model, around, [2])
    for spare in (-6, 0, 3.5, 4.2):
        expected = 0.3 * (expit(3 * (spare - 4)) - 0.5)
        assert_allclose(profile.shift(np.array([0, 0, spare])), [0, expected, 0], atol=0.004)


@pytest.mark.slow
def test_a_plateau_beyond_a_ridge_gets_its_share_of_the_draws():
    result = jaxcrab.sample(make(Saturating, spare=(4, -6, 4.5)), progress=False)
    draws = result.posterior["posterior"]["parameters"].sel(parameter="spare").to_numpy()
    grid = np.linspace(-6, 4.5, 100_001)
    mass = np.cumsum(np.exp(-12 * (expit(3 * (grid - 4)) - 0.5) ** 2))
    assert result.converged
    assert (
        kstest(draws[:, ::8].ravel(), lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 0.001
    )


def test_a_known_funnel_is_found_and_even_scatter_is_left_alone():
    draws, can_widen = np.random.default_rng(5).standard_normal((2000, 4)), np.ones(4, bool)
    assert with_another(NonCentring.identity(), draws, [(1, True)], can_widen) is None
    draws[:, 3] = 7 + (2 + draws[:, 3]) * np.exp(-draws[:, 1])
    funnels = with_another(NonCentring.identity(), draws, [(0, False), (1, True)], can_widen)
    assert (funnels.inner[0], funnels.outer[0], *funnels.power) == (3, 1, -1, 0, 0)
    assert funnels.apex[0] == pytest.approx(7, abs=0.03)
    assert with_another(funnels, draws, [(0, False), (1, True)], can_widen) is None
    position, inverse = funnels.pulled_back(draws[0], np.eye(4))
    narrowed, log_jacobian = funnels(position)
    slopes = np.array(jax.jacfwd(funnels)(position)[0])
    assert_allclose(narrowed, draws[0])
    assert_allclose(slopes @ inverse, np.eye(4), atol=1e-12)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(slopes)[1])


class KnifeEdge(Trend):
    """A curve's midpoint is known as closely as the curve is steep. Its width is normal."""

    def extra(self, values):
        midpoint, width = values[2], jax.numpy.exp(values[3])
        return 0.5 * ((midpoint / width - 1) / 0.3) ** 2 + 0.5 * ((width - 1) / 0.45) ** 2


def test_a_funnel_is_widened_and_gets_its_share_of_the_draws(monkeypatch):
    tried, warm_up = [], schedule.warm_up
    monkeypatch.setattr(
        schedule, "warm_up", lambda *given: tried.append(given[1]) or warm_up(*given)
    )
    rows = [("level", 5, 0, 20), ("slope", 0), ("midpoint", 1, -9, 9), ("log_width", 0, -6, 3)]
    table = jaxcrab.Parameters.from_rows([jaxcrab.Parameter(*row) for row in rows])
    result = jaxcrab.sample(replace(make(KnifeEdge), parameters=table), progress=False)
    draws = result.posterior["posterior"]["parameters"].sel(parameter="log_width").to_numpy()
    assert result.converged
    assert (tried[-1].inner[0], tried[-1].outer[0], tried[-1].power[0]) == (2, 3, 1)
    widths = truncnorm(-1 / 0.45, np.inf, 1, 0.45)
    assert kstest(np.exp(draws[:, ::10].ravel()), widths.cdf).pvalue > 0.001


@pytest.mark.parametrize("is_funnel", [True, False])
def test_a_funnel_with_an_optimum_in_its_neck_is_told_from_two_modes(is_funnel):
    generator = np.random.default_rng(1)
    outer = generator.normal(size=2000)
    is_narrow = outer < -1
    spread = np.exp(outer) if is_funnel else np.where(is_narrow, 0.1, 1)
    draws = np.column_stack([spread * generator.normal(size=2000), outer])
    modes = [Mode(np.array([0, at]), 0, 0.5, np.eye(2)) for at in (0.0, -2.0)]
    plain = SimpleNamespace(
        free=np.arange(2),
        root=np.eye(2),
        rescalings=(),
        shear=None,
        noncentring=NonCentring.identity(),
    )
    diverging = is_narrow & (generator.random(2000) < 0.1)
    assert with_another(plain.noncentring, draws, [(1, False)], np.ones(2, bool))
    assert bool(find_funnel(plain, modes, draws[None], diverging[None])) == is_funnel


def test_split_totals_move_each_parts_log_and_have_their_stated_inverse_and_jacobian():
    free, pairs = np.array([0, 1, 2, 4, 5, 6, 7, 8]), np.array([[0, 4], [1, 5], [2, 6], [3, 7]])
    split = SplitTotals.among(free, pairs, 8).fitted(np.zeros(8), np.eye(8) / 4, np.arange(8) == 2)
    position = 2 * np.random.default_rng(1).normal(size=8)
    values = split._replace(stretch=np.zeros(8)).output(position)
    both = 2 * np.exp(values[7] + values[:2]) * expit([values[3:5], -values[3:5]])
    assert_allclose(np.log(both), [position[:2], position[3:5]])
    values, slopes = split.output(position), jax.jit(jax.jacobian(split.output))(position)
    assert_allclose(values[[2, 5, 6, 7]], position[[2, 5, 6, 7]])
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(jax.jit(split.__call__)(position)[1]) != 0
    centre, root = split.pulled_back(values, np.asarray(slopes))
    assert_allclose(centre, position)
    assert_allclose(root, np.eye(8), atol=1e-12)
