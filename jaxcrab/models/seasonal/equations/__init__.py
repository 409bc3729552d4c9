"""The seasonal model's equations, as pure JAX functions of parameter values."""
