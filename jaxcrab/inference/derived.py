"""What a model gives at given parameter values, for one vector or many."""

from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxcrab.compute.batching import BatchedProgram
from jaxcrab.compute.programs import Program
from jaxcrab.core.parameters import Values
from jaxcrab.models.interface import Census, GmacsListed, Itemised, Model, Projectable

Quantities = dict[str, np.ndarray]

_LISTED = "listed by GMACS"


def _derive(model: Model, values: Values) -> tuple[Any, Any]:
    points = model.reference_points(values)
    # Beside the trajectory, they cost no program and no search of their own.
    listed = model.listed_quantities(values, points) if isinstance(model, GmacsListed) else {}
    return points, {**model.trajectory(values), _LISTED: listed}


def _detail(model: Model, values: Values) -> dict[str, Any]:
    return {
        "components": model.components(values),
        "fitted": model.fitted(values),
        "scores": model.pointwise(values).score if isinstance(model, Itemised) else (),
        "census": tuple(model.census(values)) if isinstance(model, Projectable) else (),
        _LISTED: model.listed_arrays(values) if isinstance(model, GmacsListed) else {},
    }


DERIVE, _DETAIL = BatchedProgram(_derive), Program(_detail, effort="least")


def derive(
    model: Model, values: Float[np.ndarray, "row parameter"]
) -> tuple[Quantities, Quantities]:
    """Reference points by row, and series by row and year."""
    points, trajectory = DERIVE.over(model, values, lambda out: (out[0], out[1] | {_LISTED: {}}))
    return points, model.by_year(trajectory)


def derive_one(
    model: Model, values: Float[np.ndarray, " parameter"]
) -> tuple[Quantities, Quantities]:
    """Reference points, and series by year."""
    return jax.tree.map(lambda rows: rows[0], derive(model, values[None]))


def detail(
    model: Model, values: Float[np.ndarray, " parameter"]
) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    """The objective's components, and the tables of fitted values."""
    found = jax.device_get(_DETAIL.bind(model)(values))
    tables = model.tabulate(found["fitted"])
    if isinstance(model, Itemised):
        rows = model.pointwise_rows().assign(value=found["scores"])
        tables["likelihood"] = rows[rows["weight"] > 0].reset_index(drop=True)
    return {name: float(value) for name, value in found["components"].items()}, tables


def components_at(model: Model, values: Float[np.ndarray, " parameter"]) -> dict[str, float]:
    return {name: float(value) for name, value in _DETAIL.bind(model)(values)["components"].items()}


def census_at(model: Model, values: Float[np.ndarray, " parameter"]) -> Census:
    return Census(*jax.device_get(_DETAIL.bind(model)(values)["census"]))


def as_gmacs_prints(model: Model) -> Model:
    """The model whose advice is what GMACS prints. One that follows no version has its own."""
    return [model, *(theirs for _, theirs in model.as_gmacs())][-1]


def listed_quantities(model: Model, values: Float[np.ndarray, "row parameter"]) -> Quantities:
    """By row: the reference points, MMB, and what else GMACS gives standard errors for."""

    def listed(outputs: tuple[Any, Any]) -> Quantities:
        points, trajectory = outputs
        return {**points, "mmb": trajectory["mmb"], **trajectory[_LISTED]}

    return dict(DERIVE.over(model, values, listed))


def listed_arrays(model: Model, values: Float[np.ndarray, " parameter"]) -> dict[str, Any]:
    return dict(jax.device_get(_DETAIL.bind(model)(values)[_LISTED]))


def compile_reporting(model: Model) -> None:
    """Have this module's programs ready, by running each once."""
    start = np.asarray(model.parameters.start)
    DERIVE.over(model, start[None])
    _DETAIL.bind(model)(start)
