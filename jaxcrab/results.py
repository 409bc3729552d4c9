"""What every command returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True)
class Result:
    """The outcome of a command. A run folder holds exactly this; docs/results.md lists the keys.

    Attributes:
        summary: The object that ``--json`` prints. Numbers that do not exist are ``None``.
        record: What produced it: command, options, model, input hashes and versions.
        tables: Tidy tables by name.
        posterior: The draws, in ArviZ's layout, if the command sampled.
        folder: Where it was written or read, if anywhere.
        gmacs_par: For a fit to a model from GMACS files, the text of its ``gmacs.par``.
    """

    summary: dict[str, Any] = field(repr=False)
    record: dict[str, Any] = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)
    posterior: xr.DataTree | None = field(default=None, repr=False)
    folder: Path | None = None
    gmacs_par: str | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether everything that was run met its convergence checks."""
        return bool(self.summary["all_converged"])

    @property
    def warnings(self) -> list[str]:
        """What went wrong, and what to do about it."""
        return list(self.summary["warnings"])

    def __repr__(self) -> str:
        verdict = "" if self.converged else ", NOT CONVERGED"
        return f"<Result of {self.record['command']} {self.summary['model']}{verdict}>"


@dataclass(frozen=True)
class Stage:
    """One stage's share of a result."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    converged: bool = True
    warnings: tuple[str, ...] = ()
    posterior: xr.DataTree | None = None


def stage_summaries(result: Result) -> dict[str, dict[str, Any]]:
    """The summary of each stage that a result holds, by the stage's name."""
    if result.record["command"] == "assess":
        return {name: result.summary[name] for name in ("fit", "sample", "jitter", "retro")}
    return {result.record["command"]: result.summary}
