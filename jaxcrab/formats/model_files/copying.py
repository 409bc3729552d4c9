"""Copying a bundled model for a user to edit."""

from pathlib import Path

from jaxcrab.errors import InputError, expected_one_of
from jaxcrab.formats.atomic import write_new_files
from jaxcrab.formats.bundled import MODEL_FILE, bundled_models, data_folder
from jaxcrab.formats.model_files.toml_document import read_document


def copy_bundled(name: str, folder: Path) -> Path:
    """Copy a model into a folder, and each model that it extends into a folder within.

    There ``extends`` finds the copy before the bundled original, so every table can be edited.
    """
    bundled = bundled_models() | {"records": data_folder() / "records" / "SOURCES.md"}
    if name not in bundled:
        raise InputError(expected_one_of(name, bundled), field="model")
    if bundled[name].suffix != ".toml":
        write_new_files(
            {folder / path.name: path.read_bytes() for path in bundled[name].parent.iterdir()},
            folder,
        )
        return folder / bundled[name].name
    copies: dict[Path, Path] = {}
    target = folder
    for layer in read_document(bundled[name]).layers:
        source = layer.file.path
        beside = source.parent.iterdir() if source.name == MODEL_FILE else ()
        copies |= {target / path.name: path for path in beside} | {target / MODEL_FILE: source}
        target = target / (layer.extends or "")
    write_new_files({path: source.read_bytes() for path, source in copies.items()}, folder)
    return folder / MODEL_FILE
