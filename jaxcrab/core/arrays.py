"""The array type of a module's leaves, and looking rows up in one."""

from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import numpy as np
from jaxtyping import Array, Float, Int, Shaped

# Leaves are NumPy arrays on the host, where editing them compiles nothing, and JAX arrays inside
# a program. A type checker cannot follow which, and takes their products for NumPy's.
if TYPE_CHECKING:
    Leaf: TypeAlias = Any
else:
    Leaf = np.ndarray | Array


def take(table: Shaped[Leaf, "row ..."], rows: Int[Leaf, "*shape"]) -> Array:
    """``table[rows]`` for rows known to be in range, without the checks that slow a program."""
    rest = np.shape(table)[1:]
    axes = tuple(range(np.ndim(rows), np.ndim(rows) + len(rest)))
    numbers = jax.lax.GatherDimensionNumbers(axes, (0,), (0,))
    index = jax.lax.expand_dims(rows, [-1])
    return jax.lax.gather(table, index, numbers, (1, *rest), mode="promise_in_bounds")


@jax.custom_jvp
def once(array: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The same array, which is then computed once, and so is its slope in a backward pass.

    XLA repeats cheap arithmetic within each of its uses, however many, and within a lookup or a sum
    it takes one number at a time. What enters a loop must be stored, even for a loop of no turns.
    """

    def stored(array: Array) -> Array:
        _, turns = jax.lax.optimization_barrier((array, False))
        return jax.lax.while_loop(
            lambda own: own[0], lambda own: (~own[0], -own[1]), (turns, array)
        )[1]

    return jax.lax.platform_dependent(array, cpu=stored, default=lambda own: own)


@once.defjvp
def _differentiate(arrays: tuple[Array], changes: tuple[Array]) -> tuple[Array, Array]:
    """A backward pass is a second use, so a division serves, and costs less than the loop.

    XLA never repeats one, and it learns only later that this one is by 1. The passing axis keeps it
    from writing the result over an operand, which it would do one number at a time.
    """
    barrier = jax.lax.optimization_barrier
    _, one = barrier((jax.lax.stop_gradient(arrays[0]), 1.0))
    array, change = (barrier(barrier(own[None]) / one)[0] for own in (*arrays, *changes))
    return array, change


def unfused(number: Int[Array, ""]) -> Int[Array, ""]:
    """The same number, by a way that keeps the loop around it from becoming one kernel.

    A kernel that holds a whole gradient takes three times as long to compile as its parts do, and
    within a kernel matrices are multiplied by plain loops. XLA fuses no loop that sorts.
    """
    return jax.lax.sort(jax.numpy.stack([number, number]))[0]


def rough_product(matrix: Float[Leaf, "row column"], vector: Float[Array, " column"]) -> Array:
    """In the matrix's own precision. A large one in single precision takes half the cache."""
    product = jax.numpy.matmul(matrix, vector.astype(matrix.dtype), precision="highest")
    return product.astype(vector.dtype)


def add_up(terms: Shaped[Array, "term ..."], rows: Int[Leaf, " term"], count: int) -> Array:
    """The sum of each row's terms. Terms are in the order of their rows, and every row has one."""
    if len(rows) == count:
        return terms
    return jax.ops.segment_sum(terms, rows, count, True, mode="promise_in_bounds")
