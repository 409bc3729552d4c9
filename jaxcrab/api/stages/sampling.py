"""The posterior among a command's stages: the optima that it must cover, and its programs."""

from typing import NamedTuple

import numpy as np

from jaxcrab.advice.distributions import compile_sampling, sample_stage
from jaxcrab.api.stages.review import (
    review_posterior,
    saved_jitter,
    saved_search_ends,
    with_lower_optimum,
)
from jaxcrab.compute.runner import Runner
from jaxcrab.formats.runs.parameter_file import ParameterFile
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.models.interface import Model
from jaxcrab.options import SampleOptions
from jaxcrab.results import Stage
from jaxcrab.sweeps.jitter import other_ends


class SamplingStep(NamedTuple):
    options: SampleOptions
    given: ParameterFile | None  # an earlier run, whose jitter or search may know of other optima

    def compile(self, model: Model) -> None:
        compile_sampling(model, self.options)

    def run(self, estimate: Estimate, jitter: Stage | None, runner: Runner) -> Stage:
        jitter = jitter or saved_jitter(estimate.model, self.given)
        optima = list(other_ends(estimate, jitter).values()) if jitter else []
        optima += [own.values for own in estimate.rivals or ()]
        optima += saved_search_ends(estimate.model, self.given)
        sample = sample_stage(estimate, self.options, runner, np.array(optima) if optima else None)
        if not jitter and not estimate.rivals:  # which would have said so
            sample = with_lower_optimum(estimate, sample, runner)
        return review_posterior(estimate, sample, jitter)
