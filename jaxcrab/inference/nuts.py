"""NumPyro's NUTS, advanced a block at a time so that one program serves throughout."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcrab.compute.programs import Program
from jaxcrab.compute.runner import Runner
from jaxcrab.core.arrays import Leaf
from jaxcrab.formats.journal import Arrays
from jaxcrab.inference.coordinates import Coordinates
from jaxcrab.models.interface import Model
from jaxcrab.options import SampleOptions

MAX_TREE_DEPTH = 10

_BLOCK = 25  # transitions between returns to the host
_LEG = 250  # transitions between saves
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


RUN_BLOCK = Program(_run_block)


class _Leg(NamedTuple):
    """Some transitions of one chain: the unit that is sent to a worker, and saved."""

    model: Model
    coordinates: Coordinates
    chain: _Chain
    seed: tuple[int, ...]
    transitions: int
    target_acceptance: float
    adapt: bool


def _run_legs(legs: Sequence[_Leg]) -> list[Arrays]:
    (leg,) = legs
    run_block, chain, blocks = RUN_BLOCK.bind((leg.model, leg.coordinates)), leg.chain, []
    generator = np.random.default_rng(leg.seed)
    for done in range(0, leg.transitions, _BLOCK):
        length = min(_BLOCK, leg.transitions - done)
        key = generator.integers(2**32, size=2, dtype=np.uint32)
        moved, block = jax.device_get(
            run_block(chain, key, length, leg.target_acceptance, leg.adapt)
        )
        chain = _Chain(*moved)
        blocks.append({name: rows[:length] for name, rows in block.items()})
    record = jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)
    return [record | {"tuning": np.array([chain.step_size, *chain.averaging])}]


def chain_at(position: np.ndarray, tuning: Float[np.ndarray, " 6"]) -> _Chain:
    """``tuning`` is the step size, then the state of its averaging, whose fourth is a count."""
    step_size, *averaging = map(np.array, tuning)
    averaging[3] = averaging[3].astype(int)
    return _Chain(position, step_size, tuple(averaging))


def run_chains(
    model: Model, coordinates: Coordinates, options: SampleOptions, runner: Runner
) -> Draws:
    """Warm chains up together, sharing what they learn of the posterior's shape, then sample."""
    shape = options.chains, len(coordinates.free)
    positions, step_size = np.random.default_rng(options.seed).standard_normal(shape), 0.05
    legs_made = count()

    def run(transitions: int, adapt: bool) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Each chain's last tuning, and the record by chain and transition."""
        tuning = np.tile([step_size, 0, 0, 0, 0, np.log(step_size)], (options.chains, 1))
        ends, records = positions, []
        for done in range(0, transitions, _LEG):
            length = min(_LEG, transitions - done)
            legs = [
                _Leg(
                    model,
                    coordinates,
                    chain_at(*own),
                    (options.seed, next(legs_made), 1),
                    length,
                    options.target_acceptance,
                    adapt,
                )
                for own in zip(ends, tuning, strict=True)
            ]
            outcomes = runner.counting(length).map(_run_legs, legs)
            for outcome in outcomes:
                if isinstance(outcome, BaseException):
                    raise outcome
            records.append(jax.tree.map(lambda *parts: np.stack(parts), *outcomes))
            ends, tuning = records[-1]["position"][:, -1], records[-1].pop("tuning")
        return tuning, jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *records)

    lengths = np.diff(np.round(np.cumsum([0, *_WINDOWS]) * options.warmup)).astype(int).tolist()
    for window, length in enumerate(lengths, start=1):
        tuning, record = run(length, adapt=True)
        positions, step_size = record["position"][:, -1], float(np.exp(tuning[:, 2].mean()))
        if window < len(lengths):
            settled = {name: np.concatenate(record[name][:, length // 5 :]) for name in record}
            refitted = coordinates.refitted(settled["position"], settled["gradient"])
            positions, coordinates = coordinates.positions_in(refitted, positions), refitted

    _, record = run(options.draws, adapt=False)
    del record["position"], record["gradient"]
    return Draws(record.pop("values"), record)
