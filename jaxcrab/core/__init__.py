"""Equations that any model may use. Nothing here knows a model, a file or a stock."""

import jax

# Gradients of 1e-6 on objectives in the hundreds are beyond single precision.
jax.config.update("jax_enable_x64", True)
