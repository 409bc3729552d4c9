"""A ``model.toml`` and its tables, in and out."""
