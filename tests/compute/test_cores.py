"""Limiting the cores that a run takes."""

import numpy as np
import pytest

import jaxcrab
from jaxcrab.compute.devices import CORES_VARIABLE, find_places, meanwhile, on_all_cores, running_on


def test_one_core_has_one_thread_and_no_work_in_the_background(monkeypatch):
    monkeypatch.setenv(CORES_VARIABLE, "1")
    done = []
    with meanwhile(done.append, "in the background"):
        assert len(find_places.__wrapped__("cpu")) == 1
    assert not done


def test_threads_treat_overflow_as_their_caller_does():
    with running_on(find_places("cpu")[:1] * 2), np.errstate(over="ignore"):
        assert on_all_cores(lambda _: np.geterr()["over"], [0, 1]) == ["ignore"] * 2


@pytest.mark.parametrize("stated", ["0", "half", "1.5", "-2"])
def test_a_limit_that_is_no_count_is_refused(stated, monkeypatch):
    monkeypatch.setenv(CORES_VARIABLE, stated)
    with pytest.raises(jaxcrab.InputError, match="JAXCRAB_CORES: expected a whole number"):
        find_places.__wrapped__("cpu")
