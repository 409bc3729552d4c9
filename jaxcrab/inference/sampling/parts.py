"""The sampler's parts, which benchmarks/sampler_parts.py turns off one at a time."""

from typing import NamedTuple


class Parts(NamedTuple):
    shear: bool = True
    hard_bounds: bool = True
    mass_matrix: bool = True  # its refitting in warm-up
    triangular_map: bool = True
    split_totals: bool = True
    noncentring: bool = True
    plateau_jumps: bool = True
    profile_shift: bool = True
    slow_jumps: bool = True
    mode_jumps: bool = True
    umbrellas: bool = True


ALL_PARTS = Parts()
