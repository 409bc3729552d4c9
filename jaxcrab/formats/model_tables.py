"""Opening the tables that a ``model.toml`` names."""

from collections.abc import Sequence

from jaxcrab.formats.tables import Row, read_table
from jaxcrab.formats.text import read_text
from jaxcrab.formats.toml_document import Document


class ModelTables:
    """Gathers every file that goes into a model, and the notes on reading them."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.files = [layer.file for layer in document.layers]
        self.read: dict[str, list[Row]] = {}
        self.notes = [note for file in self.files for note in file.notes]

    def rows(self, table: str, columns: Sequence[str]) -> list[Row]:
        """A path is relative to the file that gives it. Windows separators work everywhere."""
        written = self.document.content["data"].get(table)
        if written is None:
            return []
        path = self.document.source("data", table).path.parent / written.replace("\\", "/")
        if not path.exists():
            raise self.document.error(f"expected a table; {path} does not exist", "data", table)
        self.files.append(read_text(path))
        read = read_table(self.files[-1], columns)
        self.notes += read.notes
        self.read[table] = read.rows
        return read.rows
