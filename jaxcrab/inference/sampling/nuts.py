"""NumPyro's NUTS and the jumps, a block at a time so that one program serves throughout."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcrab.compute.programs import Program
from jaxcrab.core.arrays import Leaf, rough_product
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.sampling.coordinates import Coordinates
from jaxcrab.inference.sampling.jumps import Jumps
from jaxcrab.models.interface import Model

MAX_TREE_DEPTH = 10

_BLOCK = 25  # transitions between returns to the host
_WORST = 1e30  # an energy that any finite one is accepted over


class Kernel(NamedTuple):
    """All that decides a transition, apart from the chain's own state."""

    model: Model
    coordinates: Coordinates
    jumps: Jumps

    def potential(self, position: Float[Array, " free"]) -> tuple[Float[Array, ""], Array]:
        """Minus the log density, and whether the position is within the walls."""
        values, log_jacobian = self.coordinates.to_values(self.model, position)
        return self.model.objective(values) - log_jacobian, self.coordinates.contains(values).all()


class Chain(NamedTuple):
    position: Float[Leaf, " free"]
    step_size: Float[Leaf, ""]
    averaging: tuple[Any, ...]  # the state of NumPyro's dual averaging of the log step size

    @classmethod
    def at(cls, position: np.ndarray, tuning: Float[np.ndarray, " 6"]) -> "Chain":
        """``tuning`` is the step size, then the state of its averaging, whose fourth is a count."""
        step_size, *averaging = map(np.array, tuning)
        averaging[3] = averaging[3].astype(int)
        return cls(position, step_size, tuple(averaging))


def _run_block(
    kernel: Kernel, chain: Chain, seed: Array, length: Array, target: Array, adapt: Array
) -> tuple[tuple[Any, ...], dict[str, Array]]:
    """Make ``length`` transitions, at most ``_BLOCK``; later rows of the record are padding."""
    # Imported while tracing only: a cached program does not need NumPyro.
    from numpyro.infer.hmc import hmc
    from numpyro.infer.hmc_util import dual_averaging
    from numpyro.infer.util import ParamInfo

    model, coordinates, jumps = kernel
    potential = jax.jit(kernel.potential)  # traced once for its two uses
    keys = jax.random.split(jax.random.wrap_key_data(seed, impl="threefry2x32"), (_BLOCK, 2))
    _, average = dual_averaging()

    def within_walls(position: Float[Array, " free"]) -> Float[Array, ""]:
        energy, inside = potential(position)
        return jnp.where(inside, energy, jnp.inf)

    def advance(row: Array, carry: tuple[Chain, Any]) -> tuple[Chain, Any]:
        chain, records = carry

        def after(step: Float[Array, " free"]) -> Float[Array, " free"]:
            return chain.position + rough_product(coordinates.shape, step)

        initialise, transition = hmc(lambda step: potential(after(step))[0], algo="NUTS")
        origin = jnp.zeros_like(chain.position)
        unknown = initialise(
            ParamInfo(origin, jnp.array(_WORST), origin),
            num_warmup=1,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=(1, MAX_TREE_DEPTH),
            rng_key=keys[row, 0],
        )

        def move(state: Any, step_size: Array) -> tuple[Any, Any]:
            tuning = state.adapt_state._replace(step_size=step_size)
            return (moved := transition(state._replace(adapt_state=tuning))), moved

        # One step of no length finds the energy and gradient where the jumps ended. A call of its
        # own would put a second gradient in the program, and add half to the time to compile it.
        state, both = jax.lax.scan(move, unknown, jnp.array([0, chain.step_size]))
        ends = jnp.stack([chain.position, after(state.z)])
        values, log_jacobians = jax.vmap(partial(coordinates.to_values, model))(ends)
        end = coordinates.contains(values[1]).all().astype(int)
        energy = both.potential_energy[end]
        record = {
            "position": ends[end],
            "gradient": both.z_grad[end],
            "values": values[end],
            "lp": -energy - log_jacobians[end],
            "energy": state.energy,
            "diverging": state.diverging,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": chain.step_size,
        }
        averaging = average(target - state.accept_prob, chain.averaging)
        moved = Chain(
            jumps(within_walls, ends[end], energy, keys[row, 1]),
            jnp.where(adapt, jnp.exp(averaging[0]), chain.step_size),
            averaging,
        )
        return moved, {name: rows.at[row].set(record[name]) for name, rows in records.items()}

    like = {
        "position": chain.position,
        "gradient": chain.position,
        "values": coordinates.values,
        "diverging": False,
        "n_steps": 0,
    } | dict.fromkeys(("lp", "energy", "acceptance_rate", "step_size"), 0.0)
    empty = {
        name: jnp.zeros((_BLOCK, *jnp.shape(own)), jnp.result_type(own))
        for name, own in like.items()
    }
    chain, records = jax.lax.fori_loop(0, length, advance, (chain, empty))
    return tuple(chain), records


RUN_BLOCK = Program(_run_block, quick=True)


class Leg(NamedTuple):
    """Some transitions of one chain: the unit that is sent to a worker, and saved."""

    kernel: Kernel
    chain: Chain
    seed: tuple[int, ...]
    transitions: int
    target_acceptance: float
    adapt: bool


def run_legs(legs: Sequence[Leg]) -> list[Arrays]:
    """The record of each transition, and the chain's ``end`` and ``tuning``."""
    (leg,) = legs
    # Only the step is rounded, to seven digits. Positions and densities keep double precision.
    coordinates = leg.kernel.coordinates
    rounded = coordinates._replace(shape=coordinates.shape.astype(np.float32))
    run_block, chain, blocks = (
        RUN_BLOCK.bind(leg.kernel._replace(coordinates=rounded)),
        leg.chain,
        [],
    )
    generator = np.random.default_rng(leg.seed)
    for done in range(0, leg.transitions, _BLOCK):
        length = min(_BLOCK, leg.transitions - done)
        key = generator.integers(2**32, size=2, dtype=np.uint32)
        moved, block = jax.device_get(
            run_block(chain, key, length, leg.target_acceptance, leg.adapt)
        )
        chain = Chain(*moved)
        blocks.append({name: rows[:length] for name, rows in block.items()})
    record = jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)
    if not leg.adapt:
        del record["position"], record["gradient"]  # only warm-up learns from them
    return [
        record | {"end": chain.position, "tuning": np.array([chain.step_size, *chain.averaging])}
    ]
