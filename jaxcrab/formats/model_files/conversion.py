"""Writing a seasonal model as a ``model.toml`` and its tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from jaxcrab.formats.atomic import write_new_files
from jaxcrab.formats.bundled import MODEL_FILE
from jaxcrab.formats.model_files.seasonal_tables import (
    KNOT,
    PAR_ORDER_COLUMNS,
    ROW_TYPES,
    UNUSED,
)
from jaxcrab.formats.model_files.toml_document import MODEL_FORMAT_VERSION
from jaxcrab.formats.model_files.toml_output import to_toml
from jaxcrab.formats.tables.composition_layouts import class_columns
from jaxcrab.formats.tables.csv_output import table_to_csv
from jaxcrab.models.description import ParLayout
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification


def write_seasonal(
    specification: SeasonalSpecification, par_layout: ParLayout | None, folder: Path
) -> Path:
    settings = specification.settings
    tables = {
        name: pd.DataFrame(_cells(row, settings.classes) for row in rows)
        for name in ROW_TYPES
        if (rows := getattr(specification, name))
    }
    if par_layout:
        tables["par_order"] = _par_order(par_layout)
    content = {
        "format_version": MODEL_FORMAT_VERSION,
        **_shortest(settings.model_dump(exclude_defaults=True)),
    }
    if not settings.advice.stated:
        del content["advice"]
    content["data"] = {name: f"{name}.csv" for name in tables}
    files = {folder / f"{name}.csv": table_to_csv(table) for name, table in tables.items()}
    write_new_files(files | {folder / MODEL_FILE: to_toml(content).encode()}, folder)
    return folder / MODEL_FILE


def _cells(row: Any, classes: int) -> dict[str, Any]:
    cells = row._asdict()
    del cells["place"]
    if isinstance(cells.get("observed"), tuple):
        amounts = [*cells.pop("observed"), *[float("nan")] * classes]
        cells.update(zip(class_columns(classes), amounts, strict=False))
    return cells


def _par_order(layout: ParLayout) -> pd.DataFrame:
    labels = [label for label, length in layout.groups for _ in range(length)]
    names = [
        layout.names.get(n, KNOT if n in layout.structural else UNUSED) for n in range(len(labels))
    ]
    return pd.DataFrame(
        zip(labels, names, layout.values, strict=True), columns=list(PAR_ORDER_COLUMNS)
    )


def _shortest(node: Any) -> Any:
    """The same settings in the short forms: a bare fixed value, and only the years that differ."""
    if isinstance(node, list):
        return [_shortest(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node and all(isinstance(key, int) for key in node):
        changes = {year: value for year, value in node.items() if value != node.get(year - 1)}
        return changes if len(changes) > 1 else changes[min(changes)]
    short = {key: _shortest(value) for key, value in node.items()}
    if isinstance(start := short.get("start"), list):
        short["start"] = start[0] if len(set(start)) == 1 else start
        if short.keys() == {"start", "estimate"}:
            return short["start"]
    return short
