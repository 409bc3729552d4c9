"""The parts of a parameter's name."""


def series_of(name: str) -> str:
    """The name without the label that ends it, such as a year."""
    return name.rpartition("[")[0] if name.endswith("]") else name
