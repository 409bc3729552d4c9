"""Writing a file, or several, so that readers see all of it or none."""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxcrab.errors import InputError


def _scratch_file(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.partial"


def check_writable(path: Path) -> None:
    """Raise the ``OSError`` that changing this file, or adding one to this folder, would meet.

    ``tempfile`` cannot be asked: on Windows it takes a refusal for a clash of names, and tries
    others for ever (CPython issue 66305).
    """
    if path.is_dir():
        probe = _scratch_file(path)
        probe.open("xb").close()
        probe.unlink()
    else:
        path.open("r+b").close()


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside the target, then rename over it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = _scratch_file(path.parent)
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def undone_on_failure(paths: Sequence[Path]) -> Iterator[None]:
    """If the block fails, put back those of these files that it made, replaced or removed.

    They are put back in order, and none is after one that cannot be. So a file that vouches for
    the others belongs last.
    """
    copies = {path: _scratch_file(path.parent) for path in paths if path.exists()}
    try:
        for path, copy in copies.items():
            shutil.copy2(path, copy)
        try:
            yield
        except BaseException:
            with suppress(OSError):
                for path in paths:
                    if path not in copies:
                        if path.exists():
                            path.unlink()
                    elif not path.exists() or path.read_bytes() != copies[path].read_bytes():
                        copies[path].replace(path)
            raise
    finally:
        for copy in copies.values():
            with suppress(OSError):
                copy.unlink(missing_ok=True)


def write_new_files(files: dict[Path, bytes], folder: Path) -> None:
    """Write all the files, or none if any is already there."""
    try:
        for path in files:
            if path.exists():
                raise InputError("already exists; expected a new or empty folder", file=path)
        with undone_on_failure(list(files)):
            for path, content in files.items():
                write_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=folder) from None
