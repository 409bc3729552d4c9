"""Reading and writing ``gmacs.par`` and ``gmacs.pin``, whose values count by position."""

from collections.abc import Mapping
from math import isclose

import numpy as np

from jaxcrab.errors import InputError
from jaxcrab.formats.gmacs.tokens import END_MARK, Tokens
from jaxcrab.formats.text import TextFile
from jaxcrab.models.description import ParLayout

PAR_FILE, PIN_FILE = "gmacs.par", "gmacs.pin"
NOT_CONVERGED = "# NOT CONVERGED: these values come from a fit that did not converge."


def is_par_file(file: TextFile) -> bool:
    return file.path.suffix.lower() in (".par", ".pin") or file.text.startswith("# Number of param")


def read_par(file: TextFile, layout: ParLayout) -> list[float]:
    """Every value in order, with the sex ratios centred as ADMB centres them."""
    tokens = Tokens(file)
    values = np.concatenate(
        [tokens.vector(label, length).values for label, length in layout.groups]
    )
    if tokens.words[tokens.position :] not in ([], [str(END_MARK)]):
        problem = f"expected {len(values)} values for this model; found {len(tokens.words)}"
        raise tokens.error(tokens.position, "parameters", problem)
    if layout.centred:
        values[layout.centred] -= values[layout.centred].mean()
    return values.tolist()


def values_by_name(file: TextFile, layout: ParLayout) -> dict[str, float]:
    values = read_par(file, layout)
    for position in layout.structural:
        if not isclose(values[position], layout.values[position], rel_tol=1e-6):
            problem = "expected the model's own spline knots; to move them, make this the gmacs.pin"
            raise InputError(
                problem, file=file.path, line=Tokens(file).line_at(position), field="S_pars_est"
            )
    return {name: values[position] for position, name in layout.names.items()}


def format_par(
    layout: ParLayout, values: Mapping[str, float], header: str, *, converged: bool
) -> str:
    ordered = iter(
        values[layout.names[n]] if n in layout.names else value
        for n, value in enumerate(layout.values)
    )
    lines = [f"# {header}", *[NOT_CONVERGED] * (not converged)]
    for label, length in layout.groups:
        lines += [f"# {label}:", " ".join(repr(float(next(ordered))) for _ in range(length))]
    return "\n".join(lines) + "\n"
