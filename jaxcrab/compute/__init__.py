"""Compiling, caching and batching JAX programs."""
