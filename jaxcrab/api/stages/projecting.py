"""The projection among a command's stages: what it starts from, and its program."""

from typing import NamedTuple, Self

import xarray as xr

from jaxcrab.advice.projection import compile_projection, project_stage, settings_for
from jaxcrab.api.stages.saved import saved_draws
from jaxcrab.compute.runner import Runner
from jaxcrab.formats.runs.parameter_file import ParameterFile
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.models.interface import Model
from jaxcrab.options import ProjectOptions
from jaxcrab.results import Stage


class ProjectionStep(NamedTuple):
    options: ProjectOptions
    saved: xr.DataTree | None  # the draws of an earlier run

    @classmethod
    def planned(
        cls, model: Model, given: ParameterFile | None, options: ProjectOptions, *, sampling: bool
    ) -> Self:
        """Refuses, before any work, settings or saved draws that do not suit the model."""
        settings_for(model, options)
        takes_saved = not sampling and options.source != "estimate"
        return cls(options, saved_draws(model, given) if takes_saved else None)

    @property
    def needs_sample(self) -> bool:
        return self.options.source == "draws" and self.saved is None

    def compile(self, estimate: Estimate) -> None:
        compile_projection(estimate, self.options)

    def run(self, estimate: Estimate, sample: Stage | None, runner: Runner) -> Stage:
        posterior = sample.posterior if sample else self.saved
        return project_stage(estimate, self.options, runner, posterior)
