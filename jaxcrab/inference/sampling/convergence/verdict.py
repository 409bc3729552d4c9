"""Whether chains can be trusted and, where they struggle, which parameters are the cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.sampling.convergence.divergences import gatherings
from jaxcrab.inference.sampling.convergence.mixing import (
    Precision,
    advice_precision,
    energy_fraction,
    mixing,
    worst_of,
)
from jaxcrab.inference.sampling.convergence.propriety import has_shaped_prior, mending_priors
from jaxcrab.inference.sampling.moves.nuts import MAX_TREE_DEPTH
from jaxcrab.options import SampleOptions
from jaxcrab.summaries.posterior import Mixing

MAX_RHAT, MIN_ESS, MAX_DIVERGENT_SHARE, MIN_BFMI = 1.01, 400, 0.0025, 0.3
# Of the OFL's mean and of the P* ABC, or of the OFL's standard deviation where that is larger.
MAX_MONTE_CARLO_ERROR = 0.02

_SLOWEST, _SCREENED = 5, 30  # parameters that are named, and that are judged first
# A bound holds a parameter if over this share of the draws is within so many standard deviations.
_PRESSING, _CLOSE = 0.01, 0.1
_ADVICE = {"ofl": "the OFL", "abc_pstar": "the P* ABC"}


class Verdict(NamedTuple):
    table: pd.DataFrame  # indexed by parameter
    mixing: Mixing
    failures: tuple[str, ...]
    growth: float  # how many times as many draws might mend it; 0 if none are needed or would help


class Circumstances(NamedTuple):
    """What a verdict takes into account besides the draws that were kept."""

    plateaus: list[int]  # places among the free parameters
    endless_tails: list[str]
    discarded_draws: int = 0
    discarded_divergences: int = 0

    def discarding(self, draws: int, divergences: int) -> "Circumstances":
        return self._replace(
            discarded_draws=self.discarded_draws + draws,
            discarded_divergences=self.discarded_divergences + divergences,
        )


class _Failure(NamedTuple):
    reason: str
    growth: float = 0.0


def judge(
    estimate: Estimate,
    record: Arrays,
    ofl: Float[np.ndarray, "chain draw"],
    options: SampleOptions,
    circumstances: Circumstances,
) -> Verdict:
    """``record`` holds the chains' values and statistics, by chain and draw."""
    names = np.array(estimate.model.parameters.names)[estimate.free]
    draws, diverging = record["values"][..., estimate.free], record["diverging"]
    table = mixing(draws, ("rhat", "ess_bulk", "ess_tail")).set_index(names)
    worst, pooled = worst_of(table), draws.reshape(diverging.size, -1)
    advice = advice_precision(ofl, options.pstar, options.extra_cv)
    is_slow = _are_slow(worst)
    summary = Mixing(
        draws=diverging.size,
        divergences=int(diverging.sum()),
        discarded_draws=circumstances.discarded_draws,
        discarded_divergences=circumstances.discarded_divergences,
        max_rhat=table["rhat"].max(skipna=False),
        min_ess_bulk=table["ess_bulk"].min(skipna=False),
        min_ess_tail=table["ess_tail"].min(skipna=False),
        min_bfmi=energy_fraction(record["energy"]).min(),
        tree_depth_hits=int((record["n_steps"] >= 2**MAX_TREE_DEPTH - 1).sum()),
        precision={name: precision._asdict() for name, precision in advice.items()},
        slowest=[
            {"name": name, "ess_bulk": size, "rhat": worst["rhat"][str(name)]}
            for name, size in worst["ess_bulk"].nsmallest(_SLOWEST).items()
        ],
        divergence_cause=_divergence_cause(names, pooled, diverging.ravel()),
        needs_prior=_limited_by_bounds(estimate, pooled, circumstances.plateaus, is_slow),
    )
    of_advice = _of_advice(advice, ofl) if estimate.model.description.gives_advice else ()
    failures = [*_of_parameters(worst), *of_advice, *_of_transitions(summary)]
    growth = max((failure.growth for failure in failures), default=0.0)
    if tails := circumstances.endless_tails:
        improper = (
            f"the posterior is improper: its density does not die away as {' or '.join(tails)}. "
            "No number of draws can mend that. "
        )
        groups = [[name] for name in dict.fromkeys(tail.rpartition(" ")[0] for tail in tails)]
        failures, growth = [_Failure(improper + mending_priors(estimate, groups))], 0.0
    elif not options.draws and (
        flat := [
            [limited["name"]]
            for limited in summary.needs_prior
            if limited["name"] in names[is_slow]
        ]
    ):
        named = ", ".join(name for (name,) in flat)
        failures.append(
            _Failure(f"only bounds or a plateau limit {named}. {mending_priors(estimate, flat)}")
        )
    reasons = tuple(f"The sampler did not converge: {failure.reason}" for failure in failures)
    return Verdict(table, summary, reasons, growth)


def growth_for_slowest(draws: Float[np.ndarray, "chain draw free"]) -> float:
    """A verdict's ``growth``, or less, at a fraction of the cost: from a few slow parameters."""
    with np.errstate(all="ignore"):
        speed = np.mean(np.diff(draws, axis=1) ** 2, axis=(0, 1)) / draws.var(axis=(0, 1))
    slowest = draws[..., np.argsort(np.nan_to_num(speed))[:_SCREENED]]
    worst = worst_of(mixing(slowest, ("rhat", "ess_bulk", "ess_tail")))
    return max((failure.growth for failure in _of_parameters(worst)), default=0.0)


def _are_slow(worst: pd.DataFrame) -> Bool[np.ndarray, " free"]:
    sizes = worst[["ess_bulk", "ess_tail"]].min(axis=1)
    return ((worst["rhat"] > MAX_RHAT) | (sizes < MIN_ESS)).to_numpy()


def _high_rhat(rhat: float, name: object, remedy: str) -> _Failure:
    return _Failure(f"R-hat is {rhat:.3f} for {name}, above {MAX_RHAT}. {remedy}", 1.0)


def _of_parameters(worst: pd.DataFrame) -> Iterator[_Failure]:
    if (rhat := worst["rhat"]).max() > MAX_RHAT:
        remedy = "Raise --warmup and --draws, or give it a prior."
        yield _high_rhat(rhat.max(), rhat.idxmax(), remedy)
    for part in ("bulk", "tail"):
        if (ess := worst[f"ess_{part}"]).min() < MIN_ESS:
            yield _Failure(
                f"{part} ESS is {ess.min():.0f} for {ess.idxmin()}, below {MIN_ESS}. "
                "Raise --draws.",
                MIN_ESS / max(ess.min(), 1e-9),
            )


def _of_advice(
    advice: dict[str, Precision], ofl: Float[np.ndarray, "chain draw"]
) -> Iterator[_Failure]:
    if broken := int((~np.isfinite(ofl)).sum()):
        yield _Failure(
            f"{broken} of {ofl.size} draws have no finite OFL. Find them in posterior.nc, and "
            "rule out such values with bounds or a prior."
        )
        return
    for name, precision in advice.items():
        if precision.rhat > MAX_RHAT:
            yield _high_rhat(precision.rhat, _ADVICE[name], "Raise --warmup and --draws.")
        allowed = MAX_MONTE_CARLO_ERROR * max(abs(precision.value), ofl.std())
        if not precision.monte_carlo_error <= allowed:
            yield _Failure(
                f"{_ADVICE[name]} of {precision.value:.4g} has a Monte Carlo error of "
                f"{precision.monte_carlo_error:.3g}, above the {allowed:.3g} allowed. "
                "Raise --draws.",
                np.nan_to_num((precision.monte_carlo_error / allowed) ** 2),
            )


def _of_transitions(summary: Mixing) -> Iterator[_Failure]:
    if summary.divergences >= MAX_DIVERGENT_SHARE * summary.draws:
        yield _Failure(
            f"{summary.divergences} of {summary.draws} draws diverged, not under "
            f"{MAX_DIVERGENT_SHARE:.2%}. {summary.divergence_cause} Raise --target-acceptance."
        )
    if summary.min_bfmi is not None and summary.min_bfmi < MIN_BFMI:
        yield _Failure(
            f"a chain's BFMI is {summary.min_bfmi:.2f}, below {MIN_BFMI}, so it is slow to "
            "reach the tails. Look for an estimated variance or a long tail, and give it a prior."
        )


def _divergence_cause(
    names: np.ndarray, draws: Float[np.ndarray, "draw free"], diverging: Bool[np.ndarray, " draw"]
) -> str | None:
    """The parameter in whose ranks the divergent draws stand furthest from the middle."""
    if not diverging.any():
        return None
    if not (places := gatherings(draws, diverging)):
        return "The divergences do not gather in any one parameter."
    worst, (is_high, near) = next(iter(places.items()))
    return (
        f"Divergences gather where {names[worst]} is {'high' if is_high else 'low'}, near "
        f"{near:.3g}: the posterior narrows or bends there."
    )


def _limited_by_bounds(
    estimate: Estimate,
    draws: Float[np.ndarray, "draw free"],
    plateaus: list[int],
    is_slow: Bool[np.ndarray, " free"],
) -> list[dict[str, str]]:
    """Parameters without a prior of any shape, whose bounds do a prior's work.

    For one that the chains move slowly in, a rare visit to a bound is enough.
    """
    parameters = estimate.model.parameters
    shaped, found = has_shaped_prior(parameters), []
    for column, position in enumerate(estimate.free):
        drawn, bounds = draws[:, column], (parameters.lower[position], parameters.upper[position])
        sides = [
            side
            for side, bound in zip(("lower", "upper"), bounds, strict=True)
            if np.mean(abs(drawn - bound) < _CLOSE * drawn.std()) > _PRESSING * ~is_slow[column]
        ]
        if not shaped[position] and (sides or column in plateaus):
            reached = "both bounds" if sides[1:] else f"the {''.join(sides)} bound"
            reason = f"reaches {reached}" if sides else "has a plateau"
            found.append({"name": parameters.names[position], "reason": reason})
    return found
