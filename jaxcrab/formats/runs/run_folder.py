"""A result on disk.

``run.json`` lists the folder's files. It is marked incomplete before the first is touched and
complete after the last, so old and new files can never pass for one run. Only files that it lists
are ever replaced or removed. If one cannot be, as when a spreadsheet program has it open, the
earlier run is put back whole.

Some files are there for an author to work on, such as next year's history. One that has been
edited does not keep the run from opening, and is kept under another name when the run is replaced.
"""

import contextlib
import hashlib
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

from jaxcrab.errors import InputError, unknown_version
from jaxcrab.formats.atomic import (
    alone_in,
    check_writable,
    patiently,
    undone_on_failure,
    unwritable,
    write_atomically,
)
from jaxcrab.formats.bundled import INPUTS, MANIFEST, MODEL_FILE
from jaxcrab.formats.gmacs.par_file import PAR_FILE
from jaxcrab.formats.paths import is_absolute, last_parts
from jaxcrab.formats.text import read_text
from jaxcrab.results import Result, to_json

RUN_FORMAT_VERSION = 1

SUMMARY, POSTERIOR, REPORT = "summary.json", "posterior.nc", "report.html"
TABLES, FIGURES, GMACS_OUTPUT, HISTORY = "tables", "figures", "gmacs", "history.csv"
GMACS_FILES = [
    f"{GMACS_OUTPUT}/{name}"
    for name in ("Gmacsall.out", "gmacs.rep", "gmacs.std", "mcoutREF.rep", "mcoutPROJSSB.rep")
]
PEEL_OUTPUT = GMACS_OUTPUT + "/retrospectives/retro_{}/Gmacsall.out"  # where gmacsr puts each
# What jaxcrab alone writes. Any other file of a run is the author's to edit.
_GENERATED = (
    *(SUMMARY, POSTERIOR, REPORT, PAR_FILE, f"{TABLES}/*.csv", f"{FIGURES}/*.png"),
    *(*GMACS_FILES, PEEL_OUTPUT.format("*")),
)
_WITHIN_FOLDER = re.compile(r"(\w[\w .-]*/)*\w[\w .-]*")


def check_destination(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a folder where a run would overwrite what is not an earlier run."""
    with _writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError("expected a folder; found a file", file=folder, field="out")
        ours = _run_paths(folder)
        for path in inputs:
            if path.resolve() in ours:
                raise InputError(
                    "this input would be overwritten; choose another folder", file=path, field="out"
                )
        for pattern in (*_GENERATED, HISTORY, f"{INPUTS}/{MODEL_FILE}", f"{INPUTS}/*.csv"):
            for path in folder.glob(pattern):
                # Another run may be writing here, and lists each file before it makes it.
                if path.resolve() not in ours and path.resolve() not in _run_paths(folder):
                    raise _not_ours(path)
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        check_writable(nearest)
    for path in (folder / TABLES, folder / FIGURES, folder / GMACS_OUTPUT, *sorted(ours)):
        with _writing(path), contextlib.suppress(FileNotFoundError):
            check_writable(path)


def _run_paths(folder: Path) -> set[Path]:
    return {(folder / name).resolve() for name in (MANIFEST, *_listed_files(folder))}


def write_run(result: Result, folder: Path) -> Result:
    """Write a result, replacing any earlier run in the folder."""
    from jaxcrab.formats.tables.csv_output import table_to_csv, text_columns

    files: dict[str, bytes | Path] = {SUMMARY: to_json(result.summary).encode()}
    files |= {f"{TABLES}/{name}.csv": table_to_csv(table) for name, table in result.tables.items()}
    if result.gmacs_par is not None:
        files[PAR_FILE] = result.gmacs_par.encode()
    files |= {name: text.encode() for name, text in result.files.items()}
    manifest = {
        "format": "jaxcrab run",
        "format_version": RUN_FORMAT_VERSION,
        "record": portable(result.record),
        "text_columns": {name: text_columns(table) for name, table in result.tables.items()},
        "further_files": list(result.files),
    }
    with contextlib.ExitStack() as scratches:
        if result.posterior is not None:  # too large to hold a second time in memory
            with _writing(Path(gettempdir())):
                scratch = scratches.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
                files[POSTERIOR] = draws = Path(scratch) / POSTERIOR
                result.posterior.to_netcdf(draws, engine="h5netcdf")
        with _writing(folder), alone_in(folder):
            _replace_files(folder, manifest, {}, files)
    return replace(result, folder=folder)


def portable(record: dict[str, Any]) -> dict[str, Any]:
    """Each input under the shortest end of its path that tells it from the others."""
    if "inputs" not in record:
        return record
    paths = {path: PurePath(path) for path in record["inputs"]}
    for length in range(2, 2 + max((len(path.parts) for path in paths.values()), default=1)):
        ends = {key: last_parts(path, length) for key, path in paths.items()}
        if len({*ends.values()}) == len(ends):
            break
    else:
        ends = {key: f"{end} ({number})" for number, (key, end) in enumerate(ends.items(), 1)}
    options = {
        key: ends.get(value, last_parts(PurePath(value))) if is_absolute(value) else value
        for key, value in record["options"].items()
    }
    return record | {
        "inputs": {ends[key]: record["inputs"][key] for key in ends},
        "options": options,
    }


def require_unchanged_inputs(folder: Path) -> None:
    for name, digest in _listed_files(folder).items():
        if name.startswith(f"{INPUTS}/") and _is_edited(folder, name, digest):
            problem = (
                "expected the input that the run wrote; it has changed or is missing. To use it as "
                f"it now is, give {folder / INPUTS} as the model"
            )
            raise InputError(problem, file=folder / name)


def remove_inner_runs(folder: Path) -> None:
    """Clear the runs of an earlier study or bridge, lest they pass for this one's.

    Only the files that each run lists go, and none that an author has edited.
    """
    for path in sorted(folder.glob(f"[0-9]*/{MANIFEST}")):
        with _writing(inner := path.parent):
            with alone_in(inner):
                _replace_files(inner, _read_manifest(inner), {}, {})
                patiently(path.unlink)
            with contextlib.suppress(OSError):
                inner.rmdir()


def add_rendered(folder: Path, rendered: dict[str, bytes], of: Result | None = None) -> None:
    """Replace all that was rendered from a run: its report, figures and any other documents.

    Its results stay whole throughout. They must still be those that it was rendered ``of``.
    """
    with _writing(folder), alone_in(folder):
        manifest = _read_manifest(folder)
        if of and json.loads((folder / SUMMARY).read_bytes()) != json.loads(to_json(of.summary)):
            problem = "another run has meanwhile replaced this one; give each its own folder"
            raise InputError(problem, file=folder, field="out")
        named = {SUMMARY, POSTERIOR, PAR_FILE, *manifest["further_files"]}
        named |= {f"{TABLES}/{name}.csv" for name in manifest["text_columns"]}
        results = {name: digest for name, digest in manifest["files"].items() if name in named}
        if clashes := results.keys() & rendered.keys():
            raise ValueError(f"rendered files would replace a run's results: {sorted(clashes)}")
        _replace_files(folder, manifest, results, rendered)


def _replace_files(
    folder: Path, manifest: dict[str, Any], kept: dict[str, str], files: Mapping[str, bytes | Path]
) -> None:
    """``kept`` holds the hashes of the files that stay as they are."""

    def write_manifest(complete: bool, listed: dict[str, Any]) -> None:
        content = to_json(manifest | {"complete": complete, "files": kept | listed})
        write_atomically(folder / MANIFEST, content.encode())

    if strays := [name for name in files if not _is_run_file_name(name)]:
        raise ValueError(f"expected paths within a run folder; found {strays}")
    with _writing(folder):
        earlier = _listed_files(folder)
        for name in files:
            if name not in earlier and (folder / name).exists():
                raise _not_ours(folder / name)
        stale = sorted(set(earlier) - set(files) - set(kept))
        edited = {
            _name_for_edited(folder / name): (folder / name).read_bytes()
            for name, digest in earlier.items()
            if name not in kept and (folder / name).exists() and _is_edited(folder, name, digest)
        }
        with undone_on_failure([*(folder / name for name in (*files, *stale, MANIFEST)), *edited]):
            for path, theirs in edited.items():
                write_atomically(path, theirs)
            write_manifest(bool(kept), dict.fromkeys([*files, *stale]))
            for name in stale:
                with _writing(folder / name):
                    patiently(partial((folder / name).unlink, missing_ok=True))
            for name, content in files.items():
                with _writing(folder / name):
                    write_atomically(folder / name, content)
            write_manifest(True, {name: _digest(content) for name, content in files.items()})
    for inner in {parent for name in stale for parent in PurePosixPath(name).parents[:-1]}:
        with contextlib.suppress(OSError):
            (folder / inner).rmdir()  # if it is left empty


def _digest(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _is_run_file_name(name: str) -> bool:
    return bool(_WITHIN_FOLDER.fullmatch(name)) and name != MANIFEST


def _is_edited(folder: Path, name: str, digest: str | None) -> bool:
    """Whether an author has changed or removed a file that is theirs to work on."""
    if any(PurePosixPath(name).match(pattern) for pattern in _GENERATED):
        return False
    path = folder / name
    return not path.is_file() or _digest(path) != digest


def _name_for_edited(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-edited-{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def _not_ours(path: Path) -> InputError:
    problem = "jaxcrab did not write this file and could overwrite it; choose another folder"
    return InputError(problem, file=path, field="out")


def read_run(folder: Path) -> Result:
    """The result in a run folder, provided that it is whole and unchanged."""
    from jaxcrab.formats.tables.csv_output import table_from_csv

    if not (folder / MANIFEST).is_file():
        raise InputError(f"expected a run folder, which holds a {MANIFEST}", file=folder)
    manifest = _read_manifest(folder)
    if not manifest.get("complete"):
        raise InputError("this run was cut short while being written; run it again", file=folder)

    def content(name: str) -> bytes:
        try:
            found = (folder / name).read_bytes()
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", file=folder / name) from None
        if _digest(found) != manifest["files"].get(name):
            raise InputError(
                "expected the file that the run wrote; it has changed", file=folder / name
            )
        return found

    posterior = None
    if POSTERIOR in manifest["files"]:
        import xarray as xr

        with xr.open_datatree(io.BytesIO(content(POSTERIOR)), engine="h5netcdf") as tree:
            posterior = tree.load()
    tables = {
        name: table_from_csv(content(f"{TABLES}/{name}.csv"), text)
        for name, text in manifest["text_columns"].items()
    }
    par = content(PAR_FILE).decode() if PAR_FILE in manifest["files"] else None
    files = {
        name: content(name).decode()
        for name in manifest["further_files"]
        if not _is_edited(folder, name, manifest["files"][name])
    }
    summary = json.loads(content(SUMMARY))
    return Result(summary, manifest["record"], tables, posterior, folder, par, files)


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(read_text(path).text)
    except json.JSONDecodeError as error:
        raise InputError(f"expected JSON: {error.msg}", file=path, line=error.lineno) from None
    if not isinstance(manifest, dict) or manifest.get("format") != "jaxcrab run":
        raise InputError("expected the record of a jaxcrab run", file=path)
    if (version := manifest.get("format_version")) != RUN_FORMAT_VERSION:
        problem = unknown_version(RUN_FORMAT_VERSION, version)
        raise InputError(problem, file=path, field="format_version")
    for key in ("record", "text_columns", "files"):
        if not isinstance(manifest.get(key), dict):
            raise InputError("missing; expected an object", file=path, field=key)
    for name in manifest["files"]:
        if not _is_run_file_name(name):
            raise InputError(f"expected a run's own file; found {name!r}", file=path, field="files")
    further = manifest.setdefault("further_files", [])
    if not isinstance(further, list) or any(
        listed not in [*manifest["files"]] for listed in further
    ):
        raise InputError("expected a list of the run's files", file=path, field="further_files")
    return manifest


def _listed_files(folder: Path) -> dict[str, str | None]:
    """The hash of each, or None for one that was being written."""
    return _read_manifest(folder)["files"] if (folder / MANIFEST).exists() else {}


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(error, path, "out") from None
