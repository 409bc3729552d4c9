"""Maximum likelihood: the optimiser, its verdict and standard errors."""
