"""What all summaries share."""

import math
from html import escape
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

Number = float | None  # None where it does not exist, or is not finite
# One that should always exist. It is NaN if not, so that a run's results are never lost for it.
Real = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
ByYear = dict[int, Number]
Row = dict[str, Any]  # of one of the result's tables

_LONGEST_SHOWN = 60  # characters of one value


def plain(content: Any) -> Any:
    """The same content in JSON's types, with ``None`` for a number that is not finite."""
    if type(content) is float:  # most are, so they are dealt with first
        return content if math.isfinite(content) else None
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [plain(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def rows_of(table: Any) -> list[Row]:
    return list(table.to_dict("records"))


class Summary(BaseModel):
    """Quantities that only some models have, such as ``ofl_summer``, are attributes too."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    _caution: str = ""

    @model_validator(mode="before")
    @classmethod
    def _in_plain_types(cls, given: Any) -> Any:
        return plain(given)

    def as_json(self) -> dict[str, Any]:
        return dict(plain(self.model_dump(mode="json", exclude_unset=True)))  # years become text

    def has(self, name: str) -> bool:
        """Whether its JSON has this key, if only as null."""
        return name in self.model_fields_set

    def changed(self, **changes: Any) -> Self:
        return self.model_validate(self._stated() | changes)

    def _stated(self) -> dict[str, Any]:
        return {name: value for name, value in self if self.has(name)}

    def _shown(self) -> dict[str, str]:
        def brief(value: Any) -> str:
            text = f"{value:.6g}" if isinstance(value, float) else repr(value)
            if len(text) <= _LONGEST_SHOWN:
                return text
            return f"<{len(value)} items>" if isinstance(value, list | dict) else "<...>"

        return {name: brief(value) for name, value in self._stated().items()}

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value}" for name, value in self._shown().items())
        return f"{self._caution}{type(self).__name__}({fields})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>"
            for name, value in self._shown().items()
        )
        return f"<b>{self._caution}{type(self).__name__}</b><table>{rows}</table>"
