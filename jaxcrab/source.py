"""Which source code this process runs, so that nothing is stored under the name of other code.

Modules are imported as they are needed. Once a file has changed, a process may therefore hold some
code from before the change and some from after it, and no hash of the files describes it. The
package imports this module first, to note the state of its files before any other is read.
"""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def _stamps(folder: str | Path) -> Iterator[tuple[str, tuple[int, int, int]]]:
    """Each module's size and times, which cost far less to read than its text."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith((".", "__pycache__")):
                continue
            if entry.is_dir():
                yield from _stamps(entry.path)
            elif entry.name.endswith(".py"):
                status = entry.stat()
                yield entry.path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _state() -> dict[str, tuple[int, int, int]]:
    try:
        return dict(_stamps(_PACKAGE))
    except OSError:  # an upgrade is under way, or the package is inside an archive
        return {}


_AT_IMPORT = _state()


@cache
def _digest() -> str:
    source = hashlib.sha256()
    for path in sorted(map(Path, _AT_IMPORT), key=Path.as_posix):
        source.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return source.hexdigest()


def source_digest() -> str | None:
    """The same for the same jaxcrab on any system. None if it has changed since its import."""
    try:
        digest = _digest()
    except OSError:
        return None
    return digest if _AT_IMPORT and _state() == _AT_IMPORT else None
