"""Fitting a bridge's steps, each from the one before and again from the far end."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, cast

import numpy as np

from jaxcrab.advice.stakes import changes_advice
from jaxcrab.api.families.members import (
    Family,
    Member,
    compiling_reports,
    family_result,
    table_of,
    variant_of,
    with_marginals,
)
from jaxcrab.api.stages.given_values import by_name, carried_over
from jaxcrab.control_rules import HARMLESS
from jaxcrab.diagnostics.comparison import unit_factors
from jaxcrab.errors import InputError
from jaxcrab.inference.derived import derive_one
from jaxcrab.inference.fitting.fits import first_run, fit_each
from jaxcrab.inference.fitting.optimise import Optimum, Run
from jaxcrab.models.interface import Model
from jaxcrab.results import Result, with_summary
from jaxcrab.summaries.sweeps import Bridge, OtherOptimum
from jaxcrab.sweeps.optima import SAME_OPTIMUM


def run_bridge(
    members: Sequence[Member], starts: list[Run], labels: dict[str, str], family: Family
) -> Result:
    """The two ends are fitted from ``starts``. ``labels`` are the units that all steps share."""
    old, new = members[0], members[-1]
    with compiling_reports([cast(Model, member.model) for member in members]):
        others = _fit_steps(members, starts, family)
        family.finish(members)
    for end in (old, new):
        if not end.run:
            raise InputError(f"{end.name} could not be fitted. {end.error}")
    for member in members:
        if member.run:
            member.run = replace(member.run, record=member.run.record | labels)
    units = cast(Any, new.run).record
    for member, end_of_other in zip(members, others, strict=True):
        member.other_optimum = _other_optimum(member, end_of_other, units)
    steps = [variant_of(*pair[::-1], units) for pair in pairwise([None, *members])]  # type: ignore[arg-type]
    steps = with_marginals(steps, members)
    summary = Bridge(weight_unit=units["weight_unit"], steps=steps)
    source = " to ".join(cast(Model, end.model).description.name for end in (old, new))
    result = family_result("bridge", source, summary, members, members, (old, new))
    notes, warnings, unit = [], result.warnings, summary.weight_unit
    for step in steps:
        if other := step.other_optimum:
            told = (
                f"{step.name}: its result depends on which optimum is reached. From another start "
                f"the objective is {other.objective:.3f} against {step.objective:.3f}"
            )
            if other.ofl is not None and step.ofl is not None:
                told += f", with an OFL of {other.ofl:.4g} against {step.ofl:.4g} ({unit})"
            if other.changes_advice:
                warnings.append(f"{told}. The changes to and from this step may be the optimum's.")
            else:
                notes.append(f"{told}. {HARMLESS}")
    result = with_summary(result, notes=notes, warnings=warnings)
    return replace(result, tables={"bridge": table_of(steps)} | result.tables)


def _fit_steps(
    members: Sequence[Member], starts: list[Run], family: Family
) -> list[Optimum | None]:
    """Each takes its optimum. The list is of where each ended from its second start."""
    models = [cast(Model, member.model) for member in members]
    with family.runner.showing("Steps", 2 * len(members)) as runner:
        ends = fit_each(starts, runner)
        members[0].optimum, members[-1].optimum = ends
        known, far = by_name(models[0], ends[0].values), by_name(models[-1], ends[1].values)
        backward = [
            Run(model, carried_over(model, known | far), near=True) for model in models[:-1]
        ]
        others: list[Optimum | None] = [*fit_each(backward, runner)]
        for number, (member, model) in enumerate(
            zip(members[1:], models[1:], strict=True), start=1
        ):
            (forward,) = fit_each([Run(model, carried_over(model, far | known), near=True)], runner)
            if member is members[-1]:
                return [*others, forward]
            tries = [forward, cast(Optimum, others[number])]
            if not any(found.converged for found in tries):
                tries += fit_each([first_run(model)], runner)
            least = min((found.objective for found in tries if found.converged), default=np.inf)
            tries.sort(
                key=lambda found: not (found.converged and found.objective < least + SAME_OPTIMUM)
            )
            member.optimum, others[number] = tries[:2]
            known |= by_name(model, tries[0].values) if tries[0].converged else {}
    return others


def _other_optimum(
    member: Member, other: Optimum | None, units: dict[str, Any]
) -> OtherOptimum | None:
    run, model = member.run, cast(Model, member.model)
    if not (run and run.result and run.converged and other and other.converged):
        return None
    if abs(other.objective - cast(float, run.objective)) < SAME_OPTIMUM:
        return None
    values = run.result.tables["parameters"]["estimate"].to_numpy()
    return OtherOptimum(
        objective=other.objective,
        ofl=float(derive_one(model, other.values)[0]["ofl"]) * unit_factors(run, units)[0],
        changes_advice=changes_advice(model, values, other.values[None]),
    )
