"""The commands' options, with their defaults and limits."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from jaxcrab.errors import InputError, expectation

JitterRule = Literal["midrange", "estimate", "start"]
Reweighting = Literal["francis", "mcallister-ianelli"]
Device = Literal["cpu", "gpu"]

SEED = 1
CHAINS, WARMUP, DRAWS, TARGET_ACCEPTANCE, PSTAR = 4, 500, 2000, 0.95, 0.49
RUNS, FACTOR = 100, 0.1
PEELS, POINTS, ITERATIONS = 9, 13, 20
METHOD: Reweighting = "francis"
DEVICE: Device = "cpu"


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, **given: Any) -> Self:
        try:
            return cls(**given)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            raise InputError(expectation(error), field=str(error["loc"][0])) from None


class PlaceOptions(Options):
    device: Device
    scheduler: Any = None


class SeedOptions(Options):
    seed: int = Field(ge=0)


class SampleOptions(SeedOptions):
    chains: int = Field(ge=2, le=64)
    warmup: int = Field(ge=20, le=100_000)
    draws: int = Field(ge=10, le=100_000)
    target_acceptance: float = Field(ge=0.5, lt=1)
    pstar: float = Field(gt=0, le=0.5)


class JitterOptions(SeedOptions):
    runs: int = Field(ge=1, le=100_000)
    factor: float = Field(gt=0, le=10)
    rule: JitterRule | None


class RetroOptions(Options):
    peels: int = Field(ge=1)


class MissingSurveyOptions(RetroOptions):
    survey: str | None


class ProfileOptions(Options):
    over: str
    points: int = Field(ge=2, le=10_000)
    lower: float | None
    upper: float | None


class SelfTestOptions(SeedOptions):
    runs: int = Field(ge=2, le=100_000)


class ReweightOptions(Options):
    method: Reweighting
    iterations: int = Field(ge=1, le=1000)
