"""The moves of a transition: a trajectory of NUTS, then Metropolis-Hastings proposals."""

from typing import Protocol

from jaxtyping import Array, Float, Int

from jaxcrab.inference.sampling.transforms.triangular import TriangularMap


class Move(Protocol):
    """A kind of proposal. ``kernel.py`` accepts or refuses each."""

    def propose(
        self,
        number: Int[Array, ""],
        triangular: TriangularMap,
        position: Float[Array, " free"],
        uniforms: Float[Array, " 3"],
    ) -> tuple[Float[Array, " free"], Float[Array, ""]]:
        """A new position, and the log of the Hastings ratio, with any Jacobian."""
