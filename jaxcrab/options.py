"""The options that several commands share, each with its default, its check and its help.

An option of one command alone is declared in that command's signature, in the same way.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from jaxcrab.models.advice_settings import Bycatch, Cap, FUnit, Recruiting

BundleT = TypeVar("BundleT")


class Option:
    """Annotates an argument of a command, for its docstring, its flag and its check.

    Args:
        meaning: The help, in Python and on the command line.
        form: How it is typed on a command line, such as ``DIR``. ``cli/forms.py`` lists them.
        unset: What holds if it is not given, where its default does not show that.
        flags: Its flags, if they are not made from its name.
        checked_as: The type that it is converted to, if not the one that it is annotated with.
            With ``Any``, the code that uses it checks it.
        limits: Pydantic's, such as ``ge`` and ``max_length``.
    """

    def __init__(
        self,
        meaning: str,
        form: str | None = None,
        *,
        unset: str = "",
        flags: tuple[str, ...] = (),
        checked_as: Any = None,
        **limits: Any,
    ) -> None:
        self.meaning, self.form, self.unset, self.flags = meaning, form, unset, flags
        self.checked_as = Any if form in ("DIR", "FILE", "PATH", "MODEL", "RUN") else checked_as
        self.limits = limits


def bundled(kind: type[BundleT], arguments: Mapping[str, Any]) -> BundleT:
    """A stage's options, as a named tuple, from among the arguments of a command."""
    return kind(**{name: arguments[name] for name in kind.__annotations__ if name in arguments})


SEED = 1
Seed = Annotated[int, Option("The same seed gives the same result.", ge=0)]
Search = Annotated[bool, Option("Look for lower optima after the fit, and go on from the lowest.")]
Random = Annotated[
    str | Sequence[str] | None,
    Option(
        "Series of deviations to integrate out, such as recruitment.deviations. Add =random_walk "
        "or =autoregressive to one that is not independent.",
        "A,B,...",
    ),
]
Device = Annotated[Literal["cpu", "gpu"], Option("Run on all CPU cores, or on every GPU.")]
Scheduler = Annotated[
    Any, Option("A Dask scheduler, or in Python a Client, whose workers make the runs.", "ADDRESS")
]
Progress = Annotated[bool, Option("Show progress on standard error.", "PYTHON", checked_as=Any)]

CHAINS, WARMUP, PSTAR, EXTRA_CV = 4, 400, 0.49, 0.0
GPU_CHAINS = 32
Chains = Annotated[
    int | None,
    Option("The number of chains.", unset=f"{CHAINS}, or {GPU_CHAINS} on a GPU", ge=2, le=64),
]
Warmup = Annotated[int, Option("Tuning transitions in each chain.", ge=20, le=100_000)]
Draws = Annotated[
    int | None, Option("Draws kept from each chain.", unset="enough to converge", ge=10, le=100_000)
]
Acceptance = Annotated[
    float | None,
    Option("Higher takes shorter steps.", unset="shortened until few diverge", ge=0.5, lt=1),
]
Sampler = Annotated[
    Literal["adaptive", "plain"],
    Option("The plain one is NUTS with the Hessian's mass matrix alone, to check against."),
]
Pstar = Annotated[
    float, Option("The probability that the P* ABC exceeds the true OFL.", gt=0, le=0.5)
]
ExtraCv = Annotated[float, Option("Uncertainty in the OFL from outside the model.", ge=0, le=5)]

Source = Annotated[
    Literal["draws", "estimate"] | None,
    Option(
        "What to go on from. Draws are made if they are asked for and there are none.",
        unset="draws if the saved fit has any, else the estimate",
    ),
]
SIMULATIONS = 1000
Simulations = Annotated[int, Option("Projected futures.", ge=1, le=1_000_000)]

RUNS, FACTOR, PEELS = 100, 0.1, 9
Jitters = Annotated[int, Option("Jittered refits.", ge=1, le=100_000)]
Factor = Annotated[float, Option("The standard deviation of the jitter.", gt=0, le=10)]
JitterRule = Annotated[
    Literal["midrange", "estimate", "start"] | None,
    Option(
        "Jitter about the middle of each parameter's range, its estimate, or its starting value "
        "as GMACS does.",
        unset="start for a seasonal model, else midrange",
    ),
]
Peels = Annotated[int, Option("Refit without the last 1 to this many years.", ge=1)]


class SampleOptions(NamedTuple):
    seed: int
    chains: int = CHAINS
    warmup: int = WARMUP
    draws: int | None = None
    target_acceptance: float | None = None
    pstar: float = PSTAR
    extra_cv: float = EXTRA_CV
    mode_search: bool = True
    sampler: str = "adaptive"


class EquilibriumOptions(NamedTuple):
    seed: int
    source: str | None = None
    spr: list[float] | None = None
    steepness: list[float] | None = None


class LoopOptions(NamedTuple):
    seed: int
    simulations: int
    years: int
    source: str | None = None
    plan: Any = None
    implementation_sd: float = 0.0


class ProjectOptions(NamedTuple):
    """What is None is as the model's projection settings say."""

    seed: int
    simulations: int
    source: str | None = None
    years: int | None = None
    f: list[float] | None = None
    f_unit: FUnit | None = None
    cap: Cap | None = None
    state_rule: bool | None = None
    bycatch: Bycatch | None = None
    recruitment: Recruiting | None = None
    recruitment_years: list[int] | None = None
    lag: int | None = None
    sigma_r: float | None = None
    autocorrelation: float | None = None
