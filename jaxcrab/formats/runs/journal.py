"""Finished runs, kept until their command ends so that it can resume after an interruption."""

import contextlib
import hashlib
import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from jaxcrab.formats.atomic import write_atomically

Arrays = dict[str, np.ndarray]

UNFINISHED = "unfinished"  # the name of a journal's folder

JOURNAL_FILE = re.compile(r"[0-9a-f]{16}-[0-9a-f]{64}\.npz|\.[0-9a-f]{32}\.partial")


class Journal:
    """A folder of runs. Failing to read or write one costs only the time to make it again.

    Attributes:
        resumed: How many runs have been read back.
    """

    def __init__(self, folder: Path, provenance: Iterable[str]) -> None:
        """Only runs that were saved with the same ``provenance`` are read."""
        self.folder, self.resumed = folder, 0
        self._prefix = hashlib.sha256("\n".join(provenance).encode()).hexdigest()[:16]
        self._earlier = {path.name for path in self._files()}

    def count(self) -> tuple[int, int]:
        """How many runs an earlier command left: with this provenance, and with another."""
        runs = [name for name in self._earlier if name.endswith(".npz")]
        matching = sum(name.startswith(self._prefix) for name in runs)
        return matching, len(runs) - matching

    def read(self, key: str) -> Arrays | None:
        if self._path(key).name not in self._earlier:
            return None
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                # Reading a member whole checks its CRC.
                members = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
            arrays = {
                name.removesuffix(".npy"): np.load(member, allow_pickle=False)
                for name, member in members.items()
            }
        except Exception:  # damage shows as any of a dozen errors
            return None
        self.resumed += 1
        return arrays

    def write(self, key: str, arrays: Arrays) -> None:
        content = io.BytesIO()
        np.savez(content, **arrays)  # type: ignore[arg-type]
        with contextlib.suppress(OSError):
            write_atomically(self._path(key), content.getvalue())

    def clear(self) -> None:
        """Remove the saved runs, and the folder if nothing else is in it."""
        with contextlib.suppress(OSError):
            for path in self._files():
                path.unlink(missing_ok=True)
            self.folder.rmdir()

    def _path(self, key: str) -> Path:
        return self.folder / f"{self._prefix}-{key}.npz"

    def _files(self) -> list[Path]:
        try:
            return [path for path in self.folder.iterdir() if JOURNAL_FILE.fullmatch(path.name)]
        except OSError:
            return []
