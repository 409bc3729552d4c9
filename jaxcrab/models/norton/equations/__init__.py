"""The Norton Sound model's equations, as pure JAX functions of parameter values."""
