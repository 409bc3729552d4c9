"""Writing a file so that readers see all of it or none."""

import uuid
from pathlib import Path

from jaxcrab.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside the target, then rename over it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_new_files(files: dict[Path, bytes], folder: Path) -> None:
    """Write all the files, or none if any is already there."""
    try:
        for path in files:
            if path.exists():
                raise InputError("already exists; expected a new or empty folder", file=path)
        for path, content in files.items():
            write_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=folder) from None
