"""What the files of a Norton Sound model can say. Nothing here imports JAX."""
