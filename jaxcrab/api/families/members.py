"""Fitting several models of one stock, and setting their results in one table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from jaxcrab.api.stages.sequence import run_stages, running
from jaxcrab.api.stored_inputs import with_inputs
from jaxcrab.compute.devices import current_places, meanwhile, on_all_cores
from jaxcrab.compute.runner import Runner
from jaxcrab.diagnostics.comparability import OBJECTIVE, judge_components, marginal_aics
from jaxcrab.diagnostics.compared import WEIGHED, Compared, of_result
from jaxcrab.diagnostics.comparison import compare_runs, unit_factors
from jaxcrab.errors import InputError
from jaxcrab.formats.runs.journal import Journal
from jaxcrab.formats.runs.run_folder import remove_inner_runs, write_run
from jaxcrab.inference.derived import compile_reporting
from jaxcrab.inference.fitting.optimise import Optimum
from jaxcrab.models.interface import Model
from jaxcrab.results import Result, new_record
from jaxcrab.summaries.summary import Summary, plain
from jaxcrab.summaries.sweeps import OtherOptimum, Variant

INNER = "runs"  # the folder of the members' run folders

_ADVICE = ("current_mmb", "bmsy", "b_over_bmsy", "f_ofl", "ofl", "abc")
_LONGEST_FOLDER = 40  # characters, as Windows limits a whole path


@dataclass
class Member:
    """One model on its way to a result. An ``error`` ends that way, and no other's."""

    name: str
    changes: list[str]
    model: Model | None = None
    optimum: Optimum | None = None
    run: Compared | None = None
    other_optimum: OtherOptimum | None = None
    error: str | None = None
    folder: str | None = None


class Family(NamedTuple):
    """How a command fits its members, and where it writes them."""

    runner: Runner
    arguments: Mapping[str, Any]
    out: Path | None

    def finish(self, members: Sequence[Member], sweeps: Sequence[str] = ()) -> None:
        """Give each optimum its standard errors, its advice, any sweeps, and its run folder."""
        command = "assess" if len(sweeps) > 1 else next(iter(sweeps), "fit")
        arguments = {**self.arguments, "scheduler": self.runner.client, "progress": False}
        run = partial(run_stages, command, given=None, names=sweeps, journal=self.runner.journal)
        # Plain fits fill the cores, and would only wait on each other if each spread over them.
        fill_cores = not (sweeps or arguments["search"]) and len(members) >= len(current_places())
        with self.runner.showing("Results", len(members)) as shown:

            def finished(numbered: tuple[int, Member]) -> None:
                number, member = numbered
                try:
                    if member.model and member.optimum:
                        own = arguments | {"places": current_places() if fill_cores else None}
                        result = run(member.model, arguments=own, reached=member.optimum)
                        member.run = of_result(self._written(result, member, number, len(members)))
                except InputError as error:
                    member.error = str(error)
                except Exception as error:  # whatever it is, it must not cost the others
                    member.error = f"{type(error).__name__}: {error}".splitlines()[0]
                shown.advance(1)

            on_all_cores(finished, list(enumerate(members)))

    def _written(self, result: Result, member: Member, number: int, count: int) -> Result:
        if self.out is None:
            return result
        words = re.sub(r"[^A-Za-z0-9_.]+", "-", member.name)[:_LONGEST_FOLDER].strip("-.")
        folder = f"{INNER}/{number:0{len(str(count - 1))}}-{words}".rstrip("-")
        result = write_run(with_inputs(result, cast(Model, member.model)), self.out / folder)
        member.folder = folder
        return result


def compiling_reports(models: Sequence[Model]) -> AbstractContextManager[None]:
    """Beside the fits, which compile the objectives."""

    def compile_each() -> None:
        for model in models:
            with suppress(Exception):  # a fault shows in its model's result
                compile_reporting(model)

    return meanwhile(compile_each)


@contextmanager
def family(
    arguments: Mapping[str, Any], out: Path | None, journal: Journal | None
) -> Iterator[Family]:
    with running(arguments, journal) as runner:
        if out is not None:
            remove_inner_runs(out / INNER)
        yield Family(runner, arguments, out)


def variant_of(member: Member, against: Member | None, units: dict[str, Any]) -> Variant:
    """Its row, in these units, with its change from another member."""
    stated = {"name": member.name, "changes": member.changes, "error": member.error}
    run, before = member.run, against and against.run
    now = _numbers(run, units)
    change: dict[str, Any] = dict.fromkeys(now)
    relative: dict[str, Any] = dict.fromkeys(_ADVICE)
    if run and before:
        was, judged = _numbers(before, units), judge_components(run, before)[OBJECTIVE]
        change = {name: now[name] - was[name] for name in now}
        change[OBJECTIVE] = change[OBJECTIVE] - judged.constant if judged.comparable else None
        relative = {name: change[name] / (was[name] or np.nan) for name in _ADVICE}
    point = run and run.result and run.result.advice
    return Variant.model_validate(
        stated
        | {"converged": bool(run and run.converged), **now}
        | {name: getattr(point, name, None) for name in ("advice_year", "tier_level", "overfished")}
        | {"change": change, "relative_change": relative, "folder": member.folder}
        | {"other_optimum": member.other_optimum and member.other_optimum.as_json()}
    )


def with_marginals(variants: Sequence[Variant], members: Sequence[Member]) -> list[Variant]:
    """The same rows, with their marginal objectives and AICs if any member has random effects."""
    runs = {member.name: member.run for member in members if member.run}
    if not any(run.random for run in runs.values()):
        return list(variants)
    aics = dict(zip(runs, marginal_aics(list(runs.values())), strict=True))
    found = {
        name: run.marginal_objective if run.random else run.objective for name, run in runs.items()
    }
    return [
        row.changed(marginal_objective=found.get(row.name), marginal_aic=aics.get(row.name))
        for row in variants
    ]


def _numbers(run: Compared | None, units: dict[str, Any]) -> dict[str, Any]:
    if run is None:
        return dict.fromkeys((OBJECTIVE, *_ADVICE))
    weigh = unit_factors(run, units)[0]
    found = {OBJECTIVE: run.objective} | {name: run.advice[name] for name in _ADVICE}
    return {
        name: np.nan if value is None else value * (weigh if name in WEIGHED else 1)
        for name, value in found.items()
    }


def table_of(variants: Sequence[Variant]) -> pd.DataFrame:
    rows = [variant.as_json() | {"changes": "; ".join(variant.changes)} for variant in variants]
    table = pd.json_normalize(rows, sep="_").drop(columns="other_optimum", errors="ignore")
    return table.astype(
        {name: float for name in table if str(name).endswith((OBJECTIVE, "aic", *_ADVICE))}
    )


def family_result(
    command: str,
    source: str,
    summary: Summary,
    members: Sequence[Member],
    shown: Sequence[Member],
    leading: Sequence[Member],
    *,
    are_stated: bool = False,
) -> Result:
    """It compares those that are ``shown``, in the units of the last of the ``leading`` members.

    What is said of those is not repeated for the others, whose findings count only if they
    ``are_stated`` by the user.
    """
    results = {
        member.name: member.run.result for member in members if member.run and member.run.result
    }
    warnings = [
        f"{member.name} could not be fitted. {member.error}" for member in members if member.error
    ]
    first = [member.name for member in leading if member.run]
    told: set[str] = set()
    findings: dict[Any, dict[str, Any]] = {}
    for name in dict.fromkeys([*first, *results]):
        new = [warning for warning in results[name].warnings if warning not in told]
        warnings += [f"{name}: {warning}" for warning in new]
        told |= set(new) if name in first else set()
        places = {place for place, _ in findings} if name not in first else set()
        for finding in results[name].findings if name in first or are_stated else ():
            if (place := (finding["file"], finding["line"])) not in places:
                message = f"In {name}: " * (name not in first) + finding["message"]
                findings[place, message] = finding | {"message": message}
    fitted = {member.name: member.run for member in shown if member.run}
    units = next(member.run for member in reversed(leading) if member.run)
    compared = compare_runs(list(fitted.values()), list(fitted), units)
    content = {
        "source": source,
        "all_converged": all(member.run and member.run.converged for member in members),
        "warnings": warnings,
        "findings": list(findings.values()),
        "notes": [],
        **summary.as_json(),
        "compare": compared.compare.changed(reasons=compared.notes).as_json(),
    }
    content |= {"weight_unit_in_doubt": True} if compared.weight_unit_in_doubt else {}
    inputs = {
        path: digest
        for member in members
        if member.model
        for path, digest in member.model.description.inputs
        if Path(path).is_absolute()
    }
    record = new_record(command, {}, inputs, ("jax", "jaxlib", "pandas"))
    return replace(compared, summary=plain(content), record=compared.record | record)
