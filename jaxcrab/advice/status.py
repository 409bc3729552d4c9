"""A stock's status by the management plan's definitions, at one point or over draws."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxcrab.models.interface import Model


class Status(NamedTuple):
    """MMB against the minimum stock size threshold (MSST). Being at it counts as being below."""

    year: int
    quantity: str  # the reference point that holds the MMB of that year
    overfished: Any  # one flag, or one for each draw
    projected_below_msst: Any  # by the MMB that the advice rests on


def judge_status(model: Model, points: Mapping[Any, Any]) -> Status:
    """Item 5 of the 2020 Bristol Bay report's summary judges the last completed year.

    A model that gives no MMB for it, as Norton Sound's does not, is judged in its advice's year.
    """
    is_past = "status_mmb" in points
    quantity = "status_mmb" if is_past else "current_mmb"
    return Status(
        model.last_year + (not is_past),
        quantity,
        overfished=points[quantity] <= points["msst"],
        projected_below_msst=points["current_mmb"] <= points["msst"],
    )
