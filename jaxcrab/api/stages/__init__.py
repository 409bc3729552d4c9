"""The stages that the commands share, from a model and its options to a result."""
