"""A run's results in the layout of GMACS 2.20.34's output files, for R scripts that read them."""
