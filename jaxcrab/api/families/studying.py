"""Fitting a study's variants, each from the base's estimates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isclose
from typing import Any, cast

from jaxcrab.api.families.members import (
    Family,
    Member,
    compiling_reports,
    family_result,
    table_of,
    variant_of,
    with_marginals,
)
from jaxcrab.api.stages.given_values import by_name, carried_over, saved_start
from jaxcrab.errors import InputError
from jaxcrab.formats.runs.parameter_file import ParameterFile
from jaxcrab.inference.fitting.fits import first_run, fit_each, fit_model
from jaxcrab.inference.fitting.optimise import Run
from jaxcrab.models.interface import Model
from jaxcrab.results import Result, with_summary
from jaxcrab.summaries.sweeps import Study, Variant

_MOST_COMPARED, _LARGEST_EFFECTS = 16, 6  # more runs than that cannot be read side by side

# From the base's estimates: its variants, and by name the member that each builds on.
Variants = Callable[[dict[str, float]], tuple[list[Member], dict[str, str]]]


def run_study(
    source: str,
    base: Member,
    given: ParameterFile | None,
    variants: Variants,
    sweeps: Sequence[str],
    family: Family,
) -> Result:
    model, runner = cast(Model, base.model), family.runner
    with runner.showing("Base", None), compiling_reports([model]):
        estimate = fit_model(model, runner, saved_start(model, given).values)
        base.optimum, known = estimate.optimum, by_name(model, estimate.values)
        others, parents = variants(known)
    sound = [member for member in others if member.model]
    models = [cast(Model, member.model) for member in sound]
    with runner.showing("Variants", len(sound)) as shown, compiling_reports(models):
        near = [Run(each, carried_over(each, known), near=True) for each in models]
        for member, optimum in zip(sound, fit_each(near, shown, estimate), strict=True):
            member.optimum = optimum
        # A variant that is far from the base may do better from its starting values.
        far = [
            member
            for member in sound
            if not cast(Any, member.optimum).converged
            or not _is_like(cast(Model, member.model), model)
        ]
        for member, optimum in zip(
            far, fit_each([first_run(cast(Model, each.model)) for each in far], runner), strict=True
        ):
            first = cast(Any, member.optimum)
            member.optimum = min(first, optimum, key=lambda end: (not end.converged, end.objective))
    family.finish(members := [base, *others], sweeps)
    if not base.run:
        raise InputError(f"The base could not be fitted. {base.error}")
    for member in others:
        try:
            variant_of(member, base, base.run.record)
        except InputError as error:  # its unit is not the base's
            member.run, member.error = None, str(error)
    runs = [
        variant_of(member, None if member is base else base, base.run.record) for member in members
    ]
    runs = with_marginals(runs, members)
    by_effect = sorted(runs[1:], key=lambda run: -abs(run.relative_change.get("ofl") or 0))
    largest = {base.name, *(run.name for run in by_effect[:_LARGEST_EFFECTS])}
    compared = [each for each in members if len(members) <= _MOST_COMPARED or each.name in largest]
    summary = Study(weight_unit=base.run.record["weight_unit"], runs=runs)
    result = family_result(
        "study", source, summary, members, compared, [base], are_stated=bool(parents)
    )
    rows = {run.name: run for run in runs}
    idle = [
        f"{name} changes nothing: its objective and advice are those of {parent}. A variant starts "
        "from the base's estimates, so other starting values are no change."
        for name, parent in parents.items()
        if _is_same(rows[name], rows[parent])
    ]
    fewer = (
        f"The comparison is of the base and the {_LARGEST_EFFECTS} variants that move the OFL most."
    )
    result = with_summary(
        result, warnings=[*result.warnings, *idle], notes=[fewer] * (len(compared) < len(members))
    )
    return replace(result, tables={"study": table_of(runs)} | result.tables)


def _is_like(model: Model, base: Model) -> bool:
    return model.parameters.names == base.parameters.names


def _is_same(run: Variant, other: Variant) -> bool:
    pairs = [
        (getattr(run, name), getattr(other, name)) for name in ("ofl", "abc", "bmsy", "current_mmb")
    ]
    if run.objective is None or other.objective is None:
        return False
    return abs(run.objective - other.objective) < 1e-7 and all(
        isclose(ours or 0, theirs or 0, rel_tol=1e-6) for ours, theirs in pairs
    )
