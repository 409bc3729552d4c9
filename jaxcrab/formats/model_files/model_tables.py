"""Opening the tables that a ``model.toml`` names."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from jaxcrab.errors import expected_one_of
from jaxcrab.formats.model_files.toml_document import Document
from jaxcrab.formats.tables.cells import Exact
from jaxcrab.formats.tables.reader import Reading, Row, Table, read_table
from jaxcrab.formats.tables.sheets import read_source
from jaxcrab.formats.text import find_file
from jaxcrab.models.settings import TableFile


class ModelTables:
    """Gathers every file that goes into a model, and the notes on reading them."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.files = [layer.file for layer in document.layers]
        self.read: dict[str, list[Row]] = {}
        self.notes = [note for file in self.files for note in file.notes]

    def rows(
        self,
        name: str,
        stated: Sequence[TableFile] | None,
        columns: Sequence[str],
        optional: Sequence[str] = (),
        reshape: Callable[[Table], list[Row]] | None = None,
    ) -> list[Row]:
        """The rows of all of a table's files. ``reshape`` is given every column that each has."""
        for file in stated or ():
            table = self._open(name, file, columns, optional, reshape is not None)
            self.read.setdefault(name, []).extend(reshape(table) if reshape else table.rows)
            self.notes += table.notes
        return self.read.get(name, [])

    def _open(
        self,
        name: str,
        stated: TableFile,
        columns: Sequence[str],
        optional: Sequence[str],
        keep_others: bool,
    ) -> Table:
        """A path is relative to the file that gives it. Windows spellings work everywhere."""
        folder, known = self.document.source("data", name).path.parent, [*columns, *optional]
        if (path := find_file(folder, stated.file)) is None:
            problem = f"expected a table; {folder / stated.file} does not exist"
            raise self.document.error(problem, "data", name)
        for column in (*stated.columns, *stated.fill):
            if column not in known:
                raise self.document.error(expected_one_of(column, known), "data", name)
        source = next((file for file in self.files if file.path == path), None)
        if source is None:
            self.files.append(source := read_source(path))
        table = read_table(
            source,
            [column for column in columns if column not in stated.fill],
            [column for column in optional if column not in stated.fill],
            Reading(stated.columns, stated.sheet, name),
            keep_others=keep_others,
        )
        filled = {
            column: [value if isinstance(value, str) else Exact(value)] * len(table.lines)
            for column, value in stated.fill.items()
        }
        headings = {column: f"data.{name}.fill.{column}" for column in filled}
        return replace(table, cells=table.cells | filled, headings=table.headings | headings)
