"""Running one program over many models or parameter vectors, a few lanes at a time."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Float
from threadpoolctl import threadpool_limits

from jaxcrab.compute.programs import Program
from jaxcrab.compute.runtime import core_count

# The width of every batch. One width means one compilation for a fit, its Hessian and all its
# sweeps, and bounds memory however many runs there are.
LANES = 8

ItemT = TypeVar("ItemT")
OutputT = TypeVar("OutputT")


def _is_shared(leaf: Any) -> bool:
    """Integer leaves are structure, the same in every lane."""
    return bool(np.issubdtype(leaf.dtype, np.integer))


class BatchedProgram:
    """A function of a model and a parameter vector, vmapped over both."""

    def __init__(self, function: Callable[[Any, Any], Any]) -> None:
        def batched(models: Any, values: Any) -> Any:
            axes = jax.tree.map(lambda leaf: None if _is_shared(leaf) else 0, models)
            return jax.vmap(function, in_axes=(axes, 0))(models, values)

        batched.__module__, batched.__qualname__ = function.__module__, function.__qualname__
        self._program = Program(batched)

    def bind(self, models: Sequence[Any]) -> Callable[[Float[np.ndarray, "lane parameter"]], Any]:
        """The function of one vector for each of ``LANES`` models of the same structure."""
        leaves, structure = jax.tree.flatten(models[0])
        by_model = [jax.tree.leaves(model) for model in models]
        stacked = [
            first if _is_shared(first) else np.stack(column)
            for first, column in zip(leaves, zip(*by_model, strict=True), strict=True)
        ]
        return self._program.bind(jax.tree.unflatten(structure, stacked))

    def over(self, model: Any, values: Float[np.ndarray, "row parameter"]) -> Any:
        """Results for any number of vectors and one model, stacked on the host."""
        call = self.bind([model] * LANES)
        outputs = [call(np.array(fill_lanes(chunk))) for chunk in chunks(list(values))]
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(values)], *outputs)


def chunks(items: Sequence[ItemT]) -> list[Sequence[ItemT]]:
    return [items[first : first + LANES] for first in range(0, len(items), LANES)]


def fill_lanes(items: Sequence[ItemT]) -> list[ItemT]:
    """Repeat the last item until every lane has one."""
    return [*items, *[items[-1]] * (LANES - len(items))]


def on_all_cores(task: Callable[[ItemT], OutputT], items: Iterable[ItemT]) -> list[OutputT]:
    """Run tasks in threads, which compiled programs leave free to run side by side."""
    pool = ThreadPoolExecutor(core_count())
    try:
        # The cores are taken, so threads within the linear algebra would only compete for them.
        with threadpool_limits(1, user_api="blas"):
            return list(pool.map(task, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
