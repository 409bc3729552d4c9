"""Likely mistakes in the inputs of any model. Nothing here imports JAX."""
