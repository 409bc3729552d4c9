import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcrab.compute.lapack import inverse_root, positive_inverse


@pytest.mark.parametrize("size", [0, 1, 70])
def test_the_inverse_and_its_root_are_numpys_and_leave_the_matrix_alone(size):
    factor = np.random.default_rng(1).normal(size=(size, 2 * size))
    matrix = np.asfortranarray(factor @ factor.T)
    assert_allclose(positive_inverse(matrix), np.linalg.inv(matrix), atol=1e-14)
    assert_allclose(inverse_root(matrix), np.linalg.inv(np.linalg.cholesky(matrix)).T, atol=1e-14)
    assert_allclose(matrix, factor @ factor.T)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        positive_inverse(np.array([[1.0, 2], [2, 1]]))
