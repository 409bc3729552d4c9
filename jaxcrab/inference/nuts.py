"""NumPyro's NUTS, advanced a block at a time so that one program serves throughout."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcrab.compute.batching import on_all_cores
from jaxcrab.compute.programs import Program
from jaxcrab.core.arrays import Leaf
from jaxcrab.inference.coordinates import Coordinates
from jaxcrab.models.interface import Model

MAX_TREE_DEPTH = 10

_BLOCK = 25  # transitions between returns to the host
# Shares of the warm-up. The coordinates are refitted after every window but the last.
_WINDOWS = (0.15, 0.2, 0.35, 0.3)


class _Chain(NamedTuple):
    position: Float[Leaf, " free"]
    step_size: Float[Leaf, ""]
    averaging: tuple[Any, ...]  # the state of NumPyro's dual averaging of the log step size


@dataclass(frozen=True)
class Draws:
    """Parameter vectors after warm-up, and the sampler's statistics under ArviZ's names."""

    values: Float[np.ndarray, "chain draw parameter"]
    statistics: dict[str, Float[np.ndarray, "chain draw"]]


def _run_block(
    fixed: tuple[Model, Coordinates],
    chain: _Chain,
    seed: Array,
    length: Array,
    target: Array,
    adapt: Array,
) -> tuple[tuple[Any, ...], dict[str, Array]]:
    """Make ``length`` transitions, at most ``_BLOCK``; later rows of the record are padding."""
    # Imported while tracing only: a cached program does not need NumPyro.
    from numpyro.infer.hmc import hmc
    from numpyro.infer.hmc_util import dual_averaging

    model, coordinates = fixed

    def potential(position: Float[Array, " free"]) -> Float[Array, ""]:
        values, log_jacobian = coordinates.to_values(position)
        return model.objective(values) - log_jacobian

    initialise, transition = hmc(potential, algo="NUTS")
    _, average = dual_averaging()
    first = initialise(
        chain.position,
        num_warmup=0,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=MAX_TREE_DEPTH,
        rng_key=jax.random.wrap_key_data(seed, impl="threefry2x32"),
    )

    def record_of(state: Any) -> dict[str, Array]:
        values, log_jacobian = coordinates.to_values(state.z)
        return {
            "position": state.z,
            "gradient": state.z_grad,
            "values": values,
            "lp": -state.potential_energy - log_jacobian,
            "energy": state.energy,
            "diverging": state.diverging,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": state.adapt_state.step_size,
        }

    def advance(row: Array, carry: tuple[Any, _Chain, Any]) -> tuple[Any, _Chain, Any]:
        state, chain, records = carry
        tuning = state.adapt_state._replace(step_size=chain.step_size)
        state = transition(state._replace(adapt_state=tuning))
        averaging = average(target - state.accept_prob, chain.averaging)
        step_size = jnp.where(adapt, jnp.exp(averaging[0]), chain.step_size)
        records = jax.tree.map(lambda rows, new: rows.at[row].set(new), records, record_of(state))
        return state, _Chain(state.z, step_size, averaging), records

    empty = jax.tree.map(lambda x: jnp.zeros((_BLOCK, *x.shape), x.dtype), record_of(first))
    _, chain, records = jax.lax.fori_loop(0, length, advance, (first, chain, empty))
    return tuple(chain), records


_RUN_BLOCK = Program(_run_block)


def run_chains(
    model: Model,
    coordinates: Coordinates,
    *,
    chains: int,
    warmup: int,
    draws: int,
    target_acceptance: float,
    seed: int,
    advance: Callable[[int], None] = lambda transitions: None,
) -> Draws:
    """Warm chains up together, sharing what they learn of the posterior's shape, then sample."""
    generators = np.random.default_rng(seed).spawn(chains)
    positions = np.array([rng.standard_normal(len(coordinates.free)) for rng in generators])
    step_size = 0.05

    def run(transitions: int, adapt: bool) -> tuple[list[_Chain], dict[str, np.ndarray]]:
        run_block = _RUN_BLOCK.bind((model, coordinates))

        def run_chain(number: int) -> tuple[_Chain, dict[str, np.ndarray]]:
            zero, centre = np.zeros(()), np.log(np.float64(step_size))
            averaging = (zero, zero, zero, np.zeros((), int), centre)
            chain, blocks = _Chain(positions[number], np.array(step_size), averaging), []
            for done in range(0, transitions, _BLOCK):
                length = min(_BLOCK, transitions - done)
                key = generators[number].integers(2**32, size=2, dtype=np.uint32)
                moved, block = jax.device_get(
                    run_block(chain, key, length, target_acceptance, adapt)
                )
                chain = _Chain(*moved)
                blocks.append({name: rows[:length] for name, rows in block.items()})
                advance(length)
            return chain, jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)

        ends, records = zip(*on_all_cores(run_chain, range(chains)), strict=True)
        return list(ends), jax.tree.map(lambda *parts: np.stack(parts), *records)

    lengths = np.diff(np.round(np.cumsum([0, *_WINDOWS]) * warmup)).astype(int).tolist()
    for window, length in enumerate(lengths, start=1):
        ends, record = run(length, adapt=True)
        positions = np.array([chain.position for chain in ends])
        step_size = float(np.exp(np.mean([chain.averaging[1] for chain in ends])))
        if window < len(lengths):
            settled = {name: np.concatenate(record[name][:, length // 5 :]) for name in record}
            refitted = coordinates.refitted(settled["position"], settled["gradient"])
            positions, coordinates = coordinates.positions_in(refitted, positions), refitted

    _, record = run(draws, adapt=False)
    del record["position"], record["gradient"]
    return Draws(record.pop("values"), record)
