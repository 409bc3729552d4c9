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
_SETTLING, _SHRINKAGE, _FORGETTING = 10, 0.05, 0.75  # Hoffman and Gelman's t0, gamma and kappa


class Kernel(NamedTuple):
    """All that decides a transition, apart from the chain's own state."""

    model: Model
    coordinates: Coordinates
    jumps: Jumps

    def potential(self, position: Float[Array, " free"]) -> tuple[Float[Array, ""], Array]:
        """Minus the log density, and whether the position is within the walls."""
        values, log_jacobian = self.coordinates.to_values(self.model, position)
        return self.model.objective(values) - log_jacobian, self.coordinates.contains(values).all()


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
    """Make ``length`` transitions, at most ``_BLOCK``; later rows of the record are padding."""
    # Imported while tracing only: a cached program does not need NumPyro.
    from numpyro.infer.hmc import hmc

    model, coordinates, jumps = kernel
    potential = jax.jit(kernel.potential)  # traced once for its two uses
    keys = jax.random.split(jax.random.wrap_key_data(seed, impl="threefry2x32"), (_BLOCK, 2))

    def within_walls(position: Float[Array, " free"]) -> Float[Array, ""]:
        energy, inside = potential(position)
        return jnp.where(inside, energy, jnp.inf)

    def advance(row: Array, carry: tuple[Chain, Any]) -> tuple[Chain, Any]:
        chain, records = carry

        def after(step: Float[Array, " free"]) -> Float[Array, " free"]:
            return chain.position + rough_product(coordinates.shape, step)

        # The potential is passed as the model's argument. The state starts from a level one.
        initialise, transition = hmc(potential_fn_gen=lambda given: given, algo="NUTS")
        unknown = initialise(
            jnp.zeros_like(chain.position),
            model_args=(lambda step: jnp.full((), _WORST, step.dtype),),
            num_warmup=1,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=(1, MAX_TREE_DEPTH),
            rng_key=keys[row, 0],
        )

        def move(state: Any, step_size: Array) -> tuple[Any, Any]:
            state = state._replace(adapt_state=state.adapt_state._replace(step_size=step_size))
            moved = transition(state, model_args=(lambda step: potential(after(step))[0],))
            return moved, moved

        # One step of no length finds the energy and gradient where the jumps ended. A call of its
        # own would put a second gradient in the program, and add half to the time to compile it.
        state, both = jax.lax.scan(move, unknown, jnp.array([0, chain.tuning.step_size]))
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
            "step_size": chain.tuning.step_size,
        }
        tuning = jax.tree.map(
            partial(jnp.where, adapt), chain.tuning.after(target - state.accept_prob), chain.tuning
        )
        moved = Chain(jumps(within_walls, ends[end], energy, keys[row, 1]), tuning)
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
    return (chain.position, *chain.tuning), records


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
        chain = Chain(moved[0], Tuning(*moved[1:]))
        blocks.append({name: rows[:length] for name, rows in block.items()})
    record = jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)
    if not leg.adapt:
        del record["position"], record["gradient"]  # only warm-up learns from them
    return [record | {"end": chain.position, "tuning": np.array(chain.tuning)}]
