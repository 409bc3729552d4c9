"""Copies of a GMACS folder to time, so that the folder itself is never written to."""

import shutil
from pathlib import Path

import jaxcrab

_OBSERVED = 4  # the column of a catch row


def copy_inputs(folder: Path, copy: Path) -> Path:
    copy.mkdir()
    for path, _ in jaxcrab.load(folder).description.inputs:
        shutil.copyfile(path, copy / Path(path).name)
    return copy


def edited_copy(folder: Path, copy: Path) -> Path:
    """The same model with its first catch a thousandth larger."""
    block = jaxcrab.check(copy_inputs(folder, copy))["blocks"][0]
    path, number = Path(block["file"]), block["line"] - 1
    lines = path.read_bytes().splitlines()
    cells = lines[number].split()
    cells[_OBSERVED] = b"%.9g" % (1.001 * float(cells[_OBSERVED]))
    lines[number] = b" ".join(cells)
    path.write_bytes(b"\n".join([*lines, b""]))
    return copy
