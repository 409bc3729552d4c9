"""Weights in the units that managers use."""

TONNES_PER_MILLION_POUNDS = 453.59237

_TONNES_PER = {"1000 lb": TONNES_PER_MILLION_POUNDS / 1000, "t": 1.0, "1000 t": 1000.0}


def display_units(weight_unit: str) -> dict[str, float]:
    """Each unit to show weights in, the customary one first, with its factor from the model's."""
    if weight_unit not in _TONNES_PER:
        return {weight_unit: 1.0}
    tonnes = _TONNES_PER[weight_unit]
    units = {"million lb": tonnes / TONNES_PER_MILLION_POUNDS, "t": tonnes}
    return dict(reversed(units.items())) if weight_unit.endswith("t") else units
