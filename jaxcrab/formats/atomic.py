"""Writing a file, or several, so that readers see all of it or none."""

import errno
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from jaxcrab.errors import InputError

# Seconds before each further try. On Windows, a virus scanner or OneDrive holds a new file briefly.
_WAITS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
_LOCK, _LOCK_LIFE = ".writing", 60  # seconds, after which its process is taken to have died
_NO_ROOM = "Free some space on that disk, or choose a folder on another"
_REMEDIES = {
    errno.ENOSPC: _NO_ROOM,
    errno.EDQUOT: _NO_ROOM,
    errno.EACCES: "Close any program that has it open, or choose a folder that you may write to",
    errno.ENOENT: "Another program removed it meanwhile, or its path is too long",
}


def unwritable(error: OSError, path: Path, field: str | None = None) -> InputError:
    """The system's reason, with the remedy for that reason."""
    remedy = _REMEDIES.get(error.errno or 0, "Choose another folder")
    return InputError(f"cannot be written: {error.strerror}. {remedy}", file=path, field=field)


def patiently(change: Callable[[], object]) -> None:
    """Make a change to a file, waiting out a lock that another program holds for a moment."""
    for wait in _WAITS:
        with suppress(PermissionError):
            change()
            return
        time.sleep(wait)
    change()


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Wait until no other process is writing in this folder, and keep any other out."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = folder / _LOCK
    while True:
        try:
            lock.mkdir()
            break
        except FileExistsError:
            with suppress(FileNotFoundError):
                if abs(time.time() - lock.stat().st_mtime) > _LOCK_LIFE:
                    lock.rmdir()
            time.sleep(_WAITS[1])
    try:
        yield
    finally:
        with suppress(OSError):
            patiently(lock.rmdir)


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
        patiently(probe.unlink)
    else:
        patiently(lambda: path.open("r+b").close())


def write_atomically(path: Path, content: bytes | Path) -> None:
    """Write some bytes, or a copy of a file, beside the target, then rename over it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = _scratch_file(path.parent)
    try:
        if isinstance(content, Path):
            shutil.copyfile(content, scratch)
        else:
            scratch.write_bytes(content)
        patiently(lambda: scratch.replace(path))
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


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
                            patiently(path.unlink)
                    elif not path.exists() or path.read_bytes() != copies[path].read_bytes():
                        patiently(partial(copies[path].replace, path))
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
        raise unwritable(error, folder) from None
