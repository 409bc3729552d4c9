"""Adding GMACS's output files to a result, for R scripts that read them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from jaxtyping import Float

from jaxcrab.formats.runs.run_folder import GMACS_FILES, PEEL_OUTPUT
from jaxcrab.inference.derived import (
    as_gmacs_prints,
    components_at,
    listed_arrays,
    listed_quantities,
)
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.models.interface import GmacsListed, Model
from jaxcrab.results import Result, Stage

if TYPE_CHECKING:
    from jaxcrab.formats.gmacs_output.listing import Listing

Values = Float[np.ndarray, " parameter"]

_NOT_CONVERGED = "NOT CONVERGED: the fit, so do not use these numbers"


def with_gmacs_output(
    result: Result,
    model: Model,
    values: Values,
    estimate: Estimate | None = None,
    stages: Mapping[str, Stage] | None = None,
) -> Result:
    """The same result with those files, if its model has GMACS's structure."""
    if not isinstance(model, GmacsListed):
        return result
    from jaxcrab.formats.gmacs_output import files  # imports the seasonal settings, which is slow

    stages, cautions = stages or {}, _cautions(result, estimate)
    listing, theirs = _listing(model, values, estimate, cautions), as_gmacs_prints(model)
    all_output, report, standard_errors, reference_draws, projected = GMACS_FILES
    written = {all_output: files.all_output(listing), report: files.report(listing)}
    if estimate:
        written[standard_errors] = files.standard_errors(listing)
    of_draws = None
    if estimate and result.posterior is not None:
        posterior = result.posterior["posterior"]
        free = posterior["parameters"].to_numpy().reshape(-1, len(estimate.free))
        draws = np.tile(values, (len(free), 1))
        draws[:, estimate.free] = free
        failed = [] if posterior.attrs["sampler_converged"] else ["NOT CONVERGED: the sampler"]
        of_draws = listed_quantities(theirs, draws)
        written[reference_draws] = files.reference_draws(listing, of_draws, failed)
    if stage := stages.get("project"):
        futures: dict[str, Any] = stage.details
        if of_draws is None:
            _, first, rows = np.unique(futures["draw"], return_index=True, return_inverse=True)
            of_draws = listed_quantities(theirs, futures["values"][first])
        else:
            rows = futures["draw"]
        started = {name: of_draws[name][rows] for name in ("mmb", "fleet_f_msy", "f_msy")}
        failed = ["NOT CONVERGED: the sampler"] * (not stage.converged)
        written[projected] = files.projected_mmb(listing, started, futures, failed)
    for number, (peel, at, is_sound) in enumerate(
        stages["retro"].details if "retro" in stages else (), 1
    ):
        of_peel = (*[_NOT_CONVERGED] * (not is_sound), "a peel, without standard errors")
        listing = _listing(peel, at, None, tuple(dict.fromkeys((*of_peel, *cautions))))
        written[PEEL_OUTPUT.format(number)] = files.all_output(listing)
    return replace(result, files=result.files | written)


def _listing(
    model: Model, values: Values, estimate: Estimate | None, cautions: tuple[str, ...]
) -> "Listing":
    from jaxcrab.formats.gmacs_output.listing import Listing, ParameterValues

    theirs, table = as_gmacs_prints(model), model.parameters
    quantities = {name: rows[0] for name, rows in listed_quantities(theirs, values[None]).items()}
    errors = {name: np.full(quantity.shape, np.nan) for name, quantity in quantities.items()}
    gradient, parameter_errors = np.full((2, len(values)), np.nan)
    if estimate:
        errors, parameter_errors = estimate.gmacs_errors, estimate.standard_errors["parameters"]
        gradient[estimate.free] = estimate.gradient
    return Listing(
        cast(GmacsListed, model).specification(),
        model.last_year,
        ParameterValues(
            table.names,
            values,
            np.asarray(table.lower),
            np.asarray(table.upper),
            np.asarray(table.estimated),
            gradient,
            parameter_errors,
            model.description.par_layout,
        ),
        components_at(model, values),
        estimate.optimum.max_gradient if estimate else np.nan,
        quantities,
        errors,
        listed_arrays(model, values),
        cautions,
    )


def _cautions(result: Result, estimate: Estimate | None) -> tuple[str, ...]:
    is_sound = estimate.converged if estimate else result.converged
    is_sound &= result.advice.objective is not None
    applies = {
        _NOT_CONVERGED: not is_sound,
        "evaluated at given values, with no fit": not estimate,
        "WEIGHT UNIT IN DOUBT": result.weight_unit_in_doubt,
        "see the warnings and findings in summary.json": result.warnings or result.findings,
    }
    return tuple(caution for caution, holds in applies.items() if holds)
