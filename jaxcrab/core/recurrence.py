"""Where many like steps lead from nothing, if each takes a row x to ``x @ matrix + added``.

The matrix holds the chances of going from each state to each other, so its rows sum to under 1.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.hints import scan_of_products

Matrix = Float[Array, "group from_state to_state"]
Row = Float[Array, "group 1 state"]

_DOUBLINGS = 10
MOST_STEPS = 2**_DOUBLINGS - 1
_NEGLIGIBLE = 1e-14  # a share of the first step's addition


def after_steps(matrix: Matrix, added: Row, steps: Float[Leaf, ""]) -> Row:
    """Twice the steps cost one more matrix product."""

    def double(carry: tuple[Row, Row, Matrix], digit: Array) -> tuple[Row, Row, Matrix]:
        row, of_block, block = carry
        row = jnp.where(digit, row @ block + of_block, row)
        return row, of_block @ block + of_block, block @ block

    digits = (jnp.asarray(steps).astype(int) >> jnp.arange(_DOUBLINGS)) & 1
    first = jnp.zeros_like(added), added, matrix
    return scan_of_products(double, first, digits, added.shape[-1])[0]


def settled(matrix: Matrix, added: Row, steps: Float[Leaf, ""]) -> Row:
    """The same. If nothing lasts so many steps, it is solved for as the row that a step keeps."""

    def solved() -> Row:
        inverse = _inverse(jnp.eye(added.shape[-1]) - jax.lax.stop_gradient(matrix))
        return jax.lax.custom_linear_solve(
            lambda row: row - row @ matrix,
            added,
            solve=lambda _, row: row @ inverse,
            transpose_solve=lambda _, row: row @ inverse.mT,
        )

    lasting = jax.lax.stop_gradient(abs(matrix).sum(axis=-1).max()) ** steps
    return jax.lax.cond(lasting < _NEGLIGIBLE, solved, lambda: after_steps(matrix, added, steps))


def _inverse(matrix: Matrix) -> Matrix:
    """By Gauss and Jordan's elimination. The diagonal dominates, so no rows need be exchanged."""

    def eliminate(state: Int[Array, ""], matrix: Matrix) -> Matrix:
        is_pivot = jnp.arange(matrix.shape[-1]) == state
        row, column = (jax.lax.dynamic_index_in_dim(matrix, state, axis) for axis in (1, 2))
        pivot = jax.lax.dynamic_index_in_dim(row, state, 2)
        # The divisions keep XLA from reading these out of the matrix that it is overwriting.
        row, column = (row + is_pivot) / pivot, (column - is_pivot[:, None]) * pivot / pivot
        return matrix - column * row

    return jax.lax.fori_loop(0, matrix.shape[-1], eliminate, matrix)
