"""Judging a finished fit or posterior: residuals, predictive checks and comparisons."""
