"""Writing settings as TOML that a person can edit. Numbers keep every digit."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_LINE = 100


def to_toml(content: Mapping[str, Any]) -> str:
    return "\n".join(_table(content, ())).lstrip("\n") + "\n"


def _table(content: Mapping[Any, Any], path: tuple[str, ...]) -> Iterator[str]:
    """A table gets a header of its own when it does not fit on a line."""
    keyed = {_key(key): value for key, value in content.items()}
    long = {
        key: value
        for key, value in keyed.items()
        if isinstance(value, dict) and _is_long(key, value, path)
    }
    if long and all(isinstance(value, dict) for value in keyed.values()):
        long = keyed  # keeps fleets and series in their order
    if path and len(long) < max(len(keyed), 1):
        yield f"\n[{'.'.join(path)}]"
    for key, value in keyed.items():
        if key not in long:
            yield f"{key} = {_spread(value, len(key) + 3)}"
    for key, value in long.items():
        yield from _table(value, (*path, key))


def _is_long(key: str, table: dict[Any, Any], path: tuple[str, ...]) -> bool:
    is_parameter = "start" in table and not any(isinstance(value, list) for value in table.values())
    return not path or (not is_parameter and len(f"{key} = {_inline(table)}") > _LINE)


def _key(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict) and value:
        return (
            "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _spread(value: Any, used: int) -> str:
    """A long list goes over several lines: a table or list to each, or as many numbers as fit."""
    if not isinstance(value, list) or used + len(_inline(value)) <= _LINE:
        return _inline(value)
    lines = [""]
    for item in value:
        stands_alone = isinstance(item, dict | list) or lines[-1].endswith(("},", "],"))
        if lines[-1] and (stands_alone or len(lines[-1] + _inline(item)) > _LINE - 4):
            lines.append("")
        lines[-1] += f" {_inline(item)},"
    return "[\n" + "".join(f" {line}\n" for line in lines) + "]"
