"""Where a setting was written, in a ``model.toml`` or in a GMACS folder."""

from jaxcrab.errors import Finding, Place, key_name
from jaxcrab.formats.model_files.model_file import ModelFiles


def place_of(read: ModelFiles, *key: str | int) -> Place:
    if read.document:
        at = read.document.error("", *key)
        return Place(at.file or read.files[0].path, at.line or 1)
    places = getattr(read.specification, "setting_places", {})
    known = (places[key[:n]] for n in range(len(key), -1, -1) if key[:n] in places)
    return next(known, Place(read.files[0].path, 1))


def about_setting(read: ModelFiles, problem: str, *key: str | int) -> Finding:
    return Finding(place_of(read, *key), f"{key_name(key)} {problem}")
