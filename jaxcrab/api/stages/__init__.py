"""From a model and a command's options to a result."""
