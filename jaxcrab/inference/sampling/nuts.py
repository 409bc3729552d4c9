"""NumPyro's NUTS and the jumps, a block at a time so that one program serves throughout."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcrab.compute.batching import fill_lanes
from jaxcrab.compute.programs import Program
from jaxcrab.core.arrays import Leaf, rough_product
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.sampling.kernel import Kernel

MAX_TREE_DEPTH = 10

# A standard normal's orbit has a length of 2 pi. Fifteen steps longer than this make most of half
# an orbit, and doubling them would only come back round to the start.
_LONG_STEP, _SHORT_DEPTH = 0.15, 4
_BLOCK = 25  # transitions between returns to the host
_WORST = 1e30  # an energy that any finite one is accepted over
_SETTLING, _SHRINKAGE, _FORGETTING = 10, 0.2, 0.75  # Hoffman and Gelman's t0, gamma and kappa


class Tuning(NamedTuple):
    """The step size, and its dual averaging in warm-up (Hoffman and Gelman 2014, section 3.2)."""

    step_size: Float[Leaf, ""]
    log_first: Float[Leaf, ""]  # of the step size, which is drawn back toward it
    log_mean: Float[Leaf, ""]  # of the step sizes so far, weighted toward the latest
    shortfall: Float[Leaf, ""]  # of the mean acceptance rate, from its target
    transitions: Float[Leaf, ""]

    @classmethod
    def starting_at(cls, step_size: float) -> "Tuning":
        return cls(*np.array([step_size, np.log(step_size), 0, 0, 0]))

    def after(self, shortfall: Float[Leaf, ""]) -> "Tuning":
        transitions = self.transitions + 1
        shortfall = self.shortfall + (shortfall - self.shortfall) / (transitions + _SETTLING)
        log_step = self.log_first - jnp.sqrt(transitions) * shortfall / _SHRINKAGE
        log_mean = self.log_mean + (log_step - self.log_mean) * transitions**-_FORGETTING
        return Tuning(jnp.exp(log_step), self.log_first, log_mean, shortfall, transitions)


class Chain(NamedTuple):
    position: Float[Leaf, " free"]
    tuning: Tuning


def _run_block(
    kernel: Kernel, chain: Chain, seed: Array, length: Array, target: Array, adapt: Array
) -> tuple[tuple[Any, ...], dict[str, Array]]:
    """Make ``length`` transitions, at most ``_BLOCK``; later rows of the record are padding.

    Each takes two turns of one loop. The first is a step of no length, which finds the gradient
    where the jumps ended. A call of its own would put a second gradient in the program.
    """
    # Imported while tracing only: a cached program does not need NumPyro.
    from numpyro.infer.hmc import hmc

    at, shape = jax.jit(kernel.at), kernel.coordinates.shape  # traced once for all its uses
    keys = jax.random.split(jax.random.wrap_key_data(seed, impl="threefry2x32"), (_BLOCK, 3))
    # The potential is passed as the model's argument. The state starts from a level one.
    initialise, transition = hmc(potential_fn_gen=lambda given: given, algo="NUTS")
    unknown = initialise(
        jnp.zeros_like(chain.position),
        model_args=(lambda step: jnp.full((), _WORST, step.dtype),),
        num_warmup=1,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=(_SHORT_DEPTH, MAX_TREE_DEPTH),
        rng_key=keys[0, 0],
    )

    def finish(row: Array, chain: Chain, gradient: Array, state: Any) -> tuple[Chain, Any]:
        end = chain.position + rough_product(shape, state.z)
        point = kernel.after_nuts(at, chain.position, end, keys[row, 2])
        tuning = jax.tree.map(
            partial(jnp.where, adapt), chain.tuning.after(target - state.accept_prob), chain.tuning
        )
        return Chain(point.position, tuning), {
            "position": chain.position,
            "gradient": gradient,
            "values": point.values,
            "lp": -point.objective,
            "energy": state.energy,
            "diverging": state.diverging,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": chain.tuning.step_size,
        }

    def take_turn(turn: Array, carry: tuple[Chain, Any, Any]) -> tuple[Chain, Any, Any]:
        (chain, (potential, gradient), records), row, moves = carry, turn // 2, turn % 2 == 1
        # NUTS stops after one step if it has no momentum, and takes its first depth if i is 0.
        state = unknown._replace(
            i=jnp.where(chain.tuning.step_size > _LONG_STEP, unknown.i, 1),
            r=moves * jax.random.normal(keys[row, 1], chain.position.shape),
            z_grad=jnp.where(moves, gradient, 0),
            potential_energy=jnp.where(moves, potential, _WORST),
            adapt_state=unknown.adapt_state._replace(step_size=moves * chain.tuning.step_size),
            rng_key=keys[row, 0],
        )
        state = transition(
            state,
            model_args=(lambda step: at(chain.position + rough_product(shape, step)).potential,),
        )
        chain, record = jax.lax.cond(
            moves, lambda: finish(row, chain, gradient, state), lambda: (chain, blank)
        )
        records = {name: rows.at[row].set(record[name]) for name, rows in records.items()}
        return chain, (state.potential_energy, state.z_grad), records

    blank = {
        "position": unknown.z,
        "gradient": unknown.z,
        "values": kernel.coordinates.values,
        "diverging": unknown.diverging,
        "n_steps": unknown.num_steps,
    } | dict.fromkeys(("lp", "energy", "acceptance_rate", "step_size"), unknown.accept_prob)
    empty = {name: jnp.zeros((_BLOCK, *own.shape), own.dtype) for name, own in blank.items()}
    first = chain, (unknown.potential_energy, unknown.z_grad), empty
    chain, _, records = jax.lax.fori_loop(0, 2 * length, take_turn, first)
    return (chain.position, *chain.tuning), records


def _run_blocks(
    kernel: Kernel, chains: Chain, seeds: Array, length: Array, target: Array, adapt: Array
) -> tuple[tuple[Any, ...], dict[str, Array]]:
    """The same for several chains in step, each waiting for the longest trajectory."""
    return jax.vmap(_run_block, (None, 0, 0, None, None, None))(
        kernel, chains, seeds, length, target, adapt
    )


RUN_BLOCK, RUN_BLOCKS = Program(_run_block), Program(_run_blocks)


class Leg(NamedTuple):
    """Some transitions of one chain: the unit that is sent to a worker, and saved."""

    kernel: Kernel
    chain: Chain
    seed: tuple[int, ...]
    transitions: int
    target_acceptance: float
    adapt: bool


def run_legs(lanes: int, legs: Sequence[Leg]) -> list[Arrays]:
    """For each leg, the record of each transition, and the chain's ``end`` and ``tuning``.

    The legs differ only in their chains and seeds. With several ``lanes`` they are vmapped.
    """
    first, filled = legs[0], fill_lanes(legs, lanes)
    # Only the step is rounded, to seven digits. Positions and densities keep double precision.
    coordinates = first.kernel.coordinates
    rounded = coordinates._replace(shape=coordinates.shape.astype(np.float32))
    program = (RUN_BLOCKS if lanes > 1 else RUN_BLOCK).bind(
        first.kernel._replace(coordinates=rounded)
    )

    def joined(*parts: Any) -> Any:
        return np.stack(parts) if lanes > 1 else parts[0]

    chain, blocks = jax.tree.map(joined, *(leg.chain for leg in filled)), []
    generators = [np.random.default_rng(leg.seed) for leg in filled]
    for done in range(0, first.transitions, _BLOCK):
        length = min(_BLOCK, first.transitions - done)
        seeds = joined(*(own.integers(2**32, size=2, dtype=np.uint32) for own in generators))
        moved, block = program(chain, seeds, length, first.target_acceptance, first.adapt)
        chain = Chain(moved[0], Tuning(*moved[1:]))
        if not first.adapt:
            del block["position"], block["gradient"]  # only warm-up learns from them
        blocks.append(jax.device_get(block))
    axis, (end, tuning) = int(lanes > 1), jax.device_get(chain)
    record = jax.tree.map(
        lambda *parts: np.concatenate(parts, axis).take(range(first.transitions), axis), *blocks
    ) | {"end": end, "tuning": np.stack(tuning, axis)}
    if lanes == 1:
        return [record]
    return [{name: rows[lane] for name, rows in record.items()} for lane in range(len(legs))]
