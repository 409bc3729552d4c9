"""Reading a GMACS folder into the specification of a seasonal model."""
