"""A maximum likelihood estimate with its Hessian, and the verdict on it."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from jaxcrab.errors import InputError
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT, hessian
from jaxcrab.inference.derived import detail
from jaxcrab.inference.optimise import GRADIENT_TOLERANCE, Optimum, minimise
from jaxcrab.inference.uncertainty import Curvature, analyse_hessian
from jaxcrab.models.interface import Model


@dataclass(frozen=True)
class Estimate:
    """``gradient`` and ``hessian`` cover the estimated parameters, those on bounds included."""

    model: Model
    optimum: Optimum
    gradient: Float[np.ndarray, " free"]
    hessian: Float[np.ndarray, "free free"]
    on_bound: Bool[np.ndarray, " parameter"]
    curvature: Curvature

    @property
    def values(self) -> Float[np.ndarray, " parameter"]:
        return self.optimum.values

    @property
    def converged(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> tuple[str, ...]:
        advice = "Do not use its numbers. Try other starting values, or fix that parameter."
        if not self.optimum.converged:
            parameters = self.model.parameters
            interior = ~self.on_bound[parameters.estimated]
            steepest = np.array(parameters.names)[parameters.estimated][
                np.argmax(abs(self.gradient) * interior)
            ]
            return (
                f"The fit did not converge: its gradient in {steepest} is "
                f"{self.optimum.max_gradient:.2g}, not under {GRADIENT_TOLERANCE:g}. {advice}",
            )
        return tuple(
            f"The fit did not converge: it stopped on a saddle in {', '.join(names)}. {advice}"
            for names in self.curvature.downward
        )


def estimate(model: Model) -> Estimate:
    """Fit a model from its starting values."""
    parameters = model.parameters
    start, free = np.asarray(parameters.start), np.flatnonzero(parameters.estimated)
    if not len(free):
        raise InputError("expected a parameter to estimate; every one is fixed. Use evaluate")
    (optimum,) = minimise([model], [start], near=model.description.starts_are_estimates)
    if not np.isfinite(optimum.objective):
        broken = [name for name, value in detail(model, start)[0].items() if not np.isfinite(value)]
        raise InputError(
            f"expected starting values with a finite objective; not finite: {', '.join(broken)}"
        )
    values = optimum.values
    on_bound = np.asarray(
        parameters.estimated & ((values <= parameters.lower) | (values >= parameters.upper))
    )
    second, interior = hessian(model, values, free), ~on_bound[free]
    return Estimate(
        model,
        optimum,
        gradient=VALUE_AND_GRADIENT.over(model, values[None])[1][0, free],
        hessian=second,
        on_bound=on_bound,
        curvature=analyse_hessian(parameters, free[interior], second[np.ix_(interior, interior)]),
    )
