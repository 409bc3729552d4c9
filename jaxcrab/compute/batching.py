"""Running one program over many models or parameter vectors, a few lanes at a time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcrab.compute.devices import current_places, on_all_cores, takes_gpu_path
from jaxcrab.compute.programs import Program
from jaxcrab.core.hints import unfused

LANE = "lane"  # the name of the axis that ``each_lane`` maps
_GPU_LANES, _WIDEST = 32, 256
_MANY_BATCHES = 4  # from which a wider program is worth compiling
_IN_TURN, _WORTH_A_CORE = 64, 8  # rows: the most in a launch, and the fewest

ItemT = TypeVar("ItemT")


def _is_shared(leaf: Any) -> bool:
    """Integer leaves are structure, the same in every lane."""
    return bool(np.issubdtype(leaf.dtype, np.integer))


def stack_models(models: Sequence[Any]) -> Any:
    """Models of one structure as one, whose data have a first axis of lanes."""
    leaves, structure = jax.tree.flatten(models[0])
    by_model = [jax.tree.leaves(model) for model in models]
    stacked = [
        first if _is_shared(first) else np.stack(column)
        for first, column in zip(leaves, zip(*by_model, strict=True), strict=True)
    ]
    return jax.tree.unflatten(structure, stacked)


def each_lane(function: Callable[..., Any], models: Any, *arguments: Any) -> Any:
    """Within a program, a function of stacked models and of arguments with a first axis of lanes.

    A single lane is not vmapped, which makes a simpler program.
    """
    if len(jax.tree.leaves(arguments)[0]) > 1:
        axes = jax.tree.map(lambda leaf: None if _is_shared(leaf) else 0, models)
        return jax.vmap(function, (axes, *[0] * len(arguments)), axis_name=LANE)(models, *arguments)
    model = jax.tree.map(lambda leaf: leaf if _is_shared(leaf) else leaf[0], models)
    outputs = function(model, *jax.tree.map(lambda leaf: leaf[0], arguments))
    return jax.tree.map(lambda output: output[None], outputs)


class BatchedProgram:
    """A function of a model and a parameter vector, for many vectors at a launch.

    They are vmapped or, where that gains nothing, taken in turn by a loop on the device.
    """

    def __init__(self, function: Callable[[Any, Any], Any], *, vmapped: bool = True) -> None:
        """A function that is too slow to compile for many lanes is never ``vmapped``."""
        self._vmapped = vmapped

        def batched(model: Any, values: Any) -> Any:
            return jax.vmap(function, (None, 0))(model, values)

        def in_turn(model: Any, values: Any, rows: Any) -> Any:
            """Only the first ``rows`` are worked out, so a few cost little."""
            of_row = jax.jit(partial(function, model), inline=True)  # traced once for both uses

            def take_turn(row: Any, outputs: Any) -> Any:
                write = partial(jax.lax.dynamic_update_index_in_dim, index=row, axis=0)
                return jax.tree.map(write, outputs, of_row(values[unfused(row)]))

            blank = jax.tree.map(
                lambda cell: jnp.zeros((len(values), *cell.shape), cell.dtype),
                jax.eval_shape(of_row, values[0]),
            )
            return jax.lax.fori_loop(0, rows, take_turn, blank)

        for variant in (batched, in_turn):
            variant.__module__ = function.__module__
            variant.__qualname__ = f"{function.__qualname__}.{variant.__name__}"
        self.batched, self._in_turn = Program(batched, effort="full"), Program(in_turn)

    def over(
        self,
        model: Any,
        values: Float[np.ndarray, "row parameter"],
        keep: Callable[[Any], Any] = lambda outputs: outputs,
    ) -> Any:
        """Results for any number of vectors and one model, stacked on the host.

        ``keep`` chooses among the function's outputs, so that the others take no memory.
        """
        values, are_lanes = np.asarray(values), self._vmapped and lanes_for(model) > 1
        width, least = (lanes_for(model),) * 2 if are_lanes else (_IN_TURN, _WORTH_A_CORE)

        # Filled in place, since joining parts would take twice the memory.
        whole: dict[int, np.ndarray] = {}

        def share(of_core: Sequence[int]) -> Any:
            call = (self.batched if are_lanes else self._in_turn).bind(model)
            for rows in chunks(of_core, width):
                full = values[fill_lanes(rows, width)]
                outputs = call(full) if are_lanes else call(full, np.int64(len(rows)))
                leaves, structure = jax.tree.flatten(keep(outputs))
                for number, leaf in enumerate(map(np.asarray, leaves)):
                    if number not in whole:  # another core may still be first
                        blank = np.empty((len(values), *leaf.shape[1:]), leaf.dtype)
                        whole.setdefault(number, blank)
                    whole[number][rows[0] : rows[-1] + 1] = leaf[: len(rows)]
            return structure

        for_each_core = least * -(-len(values) // (least * len(current_places())))
        structure, *_ = on_all_cores(share, chunks(range(len(values)), for_each_core))
        return jax.tree.unflatten(structure, [whole[number] for number in sorted(whole)])


def lanes_for(model: Any, device: str | None = None) -> int:
    """The width of all of a model's batches, on a kind of device or on the current one.

    One width means one compilation for a fit, its Hessian and all its sweeps, and bounds memory
    however many runs there are.
    """
    return _GPU_LANES if takes_gpu_path(device) else int(model.cpu_lanes)


def lanes_of_fits(model: Any, runs: int, device: str | None = None) -> int:
    """The width for so many minimisations. A GPU has one for a lone fit, and one for many.

    Its step is hundreds of small kernels, whose launches a wide batch shares.
    """
    if takes_gpu_path(device) and not 1 < runs <= _GPU_LANES:
        return 1 if runs <= 1 else _WIDEST
    return lanes_for(model, device)


def lanes_of_sweep(model: Any, runs: int, device: str) -> int:
    """The runs to a batch, where there are so many in all."""
    usual = lanes_for(model, device)
    return lanes_of_fits(model, runs, device) if runs >= _MANY_BATCHES * usual else usual


def chunks(items: Sequence[ItemT], lanes: int) -> list[Sequence[ItemT]]:
    return [items[first : first + lanes] for first in range(0, len(items), lanes)]


def fill_lanes(items: Sequence[ItemT], lanes: int) -> list[ItemT]:
    """Repeat the last item until every lane has one."""
    return [*items, *[items[-1]] * (lanes - len(items))]
