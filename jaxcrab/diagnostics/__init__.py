"""Sweeps that refit any model many times."""
