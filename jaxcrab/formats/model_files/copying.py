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
    copies: dict[Path, bytes] = {}
    target = folder
    for layer in read_document(bundled[name]).layers:
        source = layer.file.path
        copies |= {target / path.name: path.read_bytes() for path in _companions(source)}
        # A bundled file reaches the tables of the model that it extends in the folder beside it.
        beside, within = (f'"{up}{layer.extends}/'.encode() for up in ("../", ""))
        copies[target / MODEL_FILE] = source.read_bytes().replace(beside, within)
        target = target / (layer.extends or "")
    write_new_files(copies, folder)
    return folder / MODEL_FILE


def _companions(model_file: Path) -> list[Path]:
    """All else in a model's own folder. Examples share one, so theirs go by the example's name."""
    others = [path for path in model_file.parent.iterdir() if path != model_file]
    return [
        path for path in others if model_file.name == MODEL_FILE or path.stem == model_file.stem
    ]
