"""Reading and writing files. Nothing here imports JAX, so input errors come at once."""
