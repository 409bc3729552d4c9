"""From two models to the steps between them, and on to a written bridge."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcrab.api.families.bridging import run_bridge
from jaxcrab.api.families.members import INNER, Member, compiling_reports, family
from jaxcrab.api.launch import prepare, save, warned
from jaxcrab.api.models import as_path, assembled, present_inputs
from jaxcrab.api.stages.given_values import saved_start
from jaxcrab.api.stages.saved import journal_for
from jaxcrab.formats.runs.run_folder import check_destination, remove_inner_runs
from jaxcrab.inference.fitting.fits import first_run
from jaxcrab.models.interface import Model
from jaxcrab.results import Result, new_record, with_summary
from jaxcrab.summaries.sweeps import Bridge, Variant
from jaxcrab.variants.bridge_steps import Step, stated_order, steps_file, usual_order, valid_steps
from jaxcrab.variants.differences import Differences, End


def planned_bridge(arguments: dict[str, Any]) -> Result:
    out = None if arguments["out"] is None else as_path(arguments["out"], "out")
    stated = arguments["steps"]
    stated = stated if stated is None or hasattr(stated, "items") else as_path(stated, "steps")
    ends = [prepare(arguments[end], None, out, is_start=True) for end in ("old", "new")]
    old, new = (model for model, _ in ends)
    if out and isinstance(stated, Path):
        check_destination(out, [stated])
    differences = Differences(_end(old), _end(new))
    changes = differences.changes
    order = usual_order(changes) if stated is None else stated_order(changes, stated)
    journal = None if arguments["dry_run"] else journal_for("bridge", new, out)
    is_local = not arguments["dry_run"] and arguments["device"] == "cpu"
    with compiling_reports([old] * is_local):
        steps = valid_steps(differences, order, assembled)
        members = _members(old, steps, new)
        if arguments["dry_run"]:
            result = _listed(members, f"{old.description.name} to {new.description.name}", new)
            if out:
                remove_inner_runs(out / INNER)
        else:
            with family(arguments | {"search": False}, out, journal) as fitting:
                starts = [first_run(end, saved_start(end, given).values) for end, given in ends]
                result = run_bridge(members, starts, differences.shared_units, fitting)
    notes = [
        f"The models also differ in [{key}], on which no fit and no OFL depends."
        for key in differences.unbridged
    ]
    if not steps:
        notes.insert(0, "The models have the same data and settings, but for any starting values.")
    result = with_summary(result, notes=[*notes, *result.notes])
    result = replace(result, files={"steps.toml": steps_file(steps)})
    result = result if out is None else save(result, out, progress=arguments["progress"])
    if journal:
        journal.clear()
    return warned(result)


def _members(old: Model, steps: list[Step], new: Model) -> list[Member]:
    members = [Member(old.description.name, [], old)]
    for step in steps:
        words = [line for change in step.changes for line in change.words]
        members.append(Member(step.name, words, step.model or new))
    if not steps:
        members.append(Member(new.description.name, [], new))
    for number, member in enumerate(members):
        if any(member.name == earlier.name for earlier in members[:number]):
            member.name += f" ({number + 1})"
    return members


def _end(model: Model) -> End:
    read, peeled = present_inputs(model)
    return End(read, model.last_year, peeled, model.description.bmsy_years)


def _listed(members: list[Member], source: str, new: Model) -> Result:
    steps = [Variant(name=member.name, changes=member.changes) for member in members]
    units = {key: getattr(new.description, key) for key in ("stock", "weight_unit", "number_unit")}
    summary = {"source": source, "all_converged": True, "warnings": [], "findings": [], "notes": []}
    table = pd.DataFrame({"name": step.name, "changes": "; ".join(step.changes)} for step in steps)
    return Result(
        summary | Bridge(weight_unit=units["weight_unit"], steps=steps).as_json(),
        new_record("bridge", {"dry_run": True}, {}, ("pandas",)) | units,
        {"bridge": table},
    )
