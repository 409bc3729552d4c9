"""Estimates, standard errors and posterior draws for any model."""
