"""The cache never answers for other code than that which is loaded, and keeps to its size."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaxcrab
from jaxcrab import source
from jaxcrab.compute import store
from jaxcrab.compute.programs import Program, environment

RATE = "def catch(_, biomass):\n    return {} * biomass\n"
USE = """
from jaxcrab.compute.programs import Program
from jaxcrab.rate import catch
print(float(Program(catch).bind(None)(100.0)))
"""


def test_an_edit_after_import_stores_no_program_under_the_edited_source(tmp_path):
    package = shutil.copytree(Path(jaxcrab.__file__).parent, tmp_path / "jaxcrab")
    (package / "rate.py").write_text(RATE.format(0.5))

    def run(script):
        variables = os.environ | {"JAXCRAB_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-c", script]
        return float(subprocess.check_output(command, cwd=tmp_path, env=variables, timeout=300))

    edit = f"import jaxcrab.rate as old; open(old.__file__, 'w').write({RATE.format(0.25)!r})"
    assert run(edit + USE) == 50
    assert run(USE) == 25
    assert len(list((tmp_path / "cache" / "traced").iterdir())) == 1


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCRAB_CACHE", str(tmp_path))
    return tmp_path


def test_a_program_whose_source_changes_while_it_is_traced_is_not_stored(cache, monkeypatch):
    def interrupted(_, biomass):
        monkeypatch.setattr(source, "_state", lambda: {"edited.py": (1, 2, 3)})
        return biomass / 2

    assert Program(interrupted).bind(None)(100.0) == 50
    assert not list(cache.glob("traced/*"))
    assert environment() is None


def test_the_key_has_the_version_of_a_library_that_is_loaded(monkeypatch):
    monkeypatch.setattr(sys.modules["jax"], "__version__", "0.0.loaded")
    assert "0.0.loaded" in environment()


def test_the_files_used_longest_ago_are_evicted_and_no_others(cache, monkeypatch):
    monkeypatch.setenv("JAXCRAB_CACHE_MB", "0.0035")
    first, second, third = (letter * 64 for letter in "abc")
    compiled = cache / "compiled" / f"jit_program_{'d' * 24}-{'d' * 64}-cache"
    mine = [cache / "notes.txt", cache / "compiled" / "notes.txt"]
    compiled.parent.mkdir()
    for path in (compiled, *mine):
        path.write_bytes(bytes(1000))
    store.write_traced(first, bytes(1000))
    store.write_traced(second, bytes(1000))
    for age, path in enumerate([*mine, *sorted(cache.glob("traced/*")), compiled]):
        os.utime(path, (age, age))
    assert store.read_traced(first) == bytes(1000)
    store.write_traced(third, bytes(2000))
    assert sorted(path.name for path in cache.glob("traced/*")) == [first, third]
    assert not compiled.exists()
    assert all(path.exists() for path in mine)


@pytest.mark.parametrize("stated", ["1 GB", "-1", "nan"])
def test_a_limit_that_is_no_size_is_refused(stated, monkeypatch):
    monkeypatch.setenv("JAXCRAB_CACHE_MB", stated)
    with pytest.raises(jaxcrab.InputError, match="JAXCRAB_CACHE_MB: expected a number"):
        store.cache_limit()
