"""What the files of a seasonal model can say. Nothing here imports JAX."""
