"""P*, as the advice uses it."""

from jaxcrab.inference.sampling.pstar import TrueOfl

__all__ = ["TrueOfl"]
