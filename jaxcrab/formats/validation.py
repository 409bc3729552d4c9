"""Validating settings, and wording the first fault for the file that stated them."""

from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from jaxcrab.errors import InputError, expectation
from jaxcrab.models.settings import SettingError

Key = tuple[str | int, ...]
SettingsT = TypeVar("SettingsT", bound=BaseModel)


def validated(
    schema: type[SettingsT], content: Any, locate: Callable[..., InputError]
) -> SettingsT:
    """``locate`` makes the error from a problem and the parts of its key."""
    try:
        return schema.model_validate(content)
    except ValidationError as invalid:
        # A misspelt key is both unknown and missing; the unknown one has a line to show.
        errors = invalid.errors()
        first = min(errors, key=lambda error: error["type"] != "extra_forbidden")
        problem, key = _explain(first, errors)
        raise locate(problem, *key) from None


def _explain(error: ErrorDetails, errors: list[ErrorDetails]) -> tuple[str, Key]:
    key, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return str(cause), (*key, *cause.key)
    if error["type"] == "missing":
        return "missing; this setting is required", key
    if error["type"] == "extra_forbidden":
        missing = [
            str(other["loc"][-1])
            for other in errors
            if other["type"] == "missing" and other["loc"][:-1] == key[:-1]
        ]
        hint = f"; this table lacks {', '.join(missing)}" if missing else ""
        return f"not a supported setting{hint}", key
    if error["type"] in ("model_type", "dict_type"):
        return f"expected a table; found {error['input']!r}", key
    return expectation(error), key
