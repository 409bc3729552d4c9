"""The devices that programs run on, and threads that keep them all busy."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from importlib import import_module
from itertools import cycle
from typing import Any, NamedTuple, TypeVar

import jax
from threadpoolctl import threadpool_limits

from jaxcrab.compute.runtime import configure, starting_devices
from jaxcrab.errors import InputError

ItemT = TypeVar("ItemT")
OutputT = TypeVar("OutputT")

# Set to 1, this makes a CPU do its work as a GPU would, for tests and for counting launches.
GPU_PATH_VARIABLE = "JAXCRAB_GPU_PATH"
CORES_VARIABLE = "JAXCRAB_CORES"

_TURN = 2e-4  # seconds; Python gives each thread 5e-3, which is longer than many launches
_HEAD_START = 0.05  # seconds, for the work at hand to begin before any in the background

# A place for each thread: a device, which several may share.
_places: ContextVar[tuple[Any, ...]] = ContextVar("places")


class Finished(NamedTuple):
    """What the task of one item returned, or else raised."""

    number: int
    output: Any
    error: BaseException | None = None

    @classmethod
    def of(cls, number: int, future: Future[Any]) -> "Finished":
        error = future.exception()
        return cls(number, None if error else future.result(), error)


def core_limit() -> int | None:
    if not (stated := os.environ.get(CORES_VARIABLE, "").strip()):
        return None
    if not (stated.isdecimal() and int(stated) > 0):
        problem = f"expected a whole number of cores, 1 or more; found {stated!r}"
        raise InputError(problem, field=CORES_VARIABLE)
    return int(stated)


@cache
def find_places(kind: str) -> tuple[Any, ...]:
    """Every GPU once, or the CPU's devices repeated until each core has one."""
    configure()
    try:
        with starting_devices():
            devices = jax.local_devices(backend=kind)
    except (RuntimeError, AssertionError) as error:  # the second, if no platform is left to it
        reason = str(error).partition("\n")[0].rstrip(".") or "none of its platforms could start"
        if chosen := jax.config.values["jax_platforms"]:
            problem = f"is {chosen!r}, under which JAX has no {kind.upper()}: {reason}"
            raise InputError(problem, field="JAX_PLATFORMS") from None
        remedy = (
            ". A GPU needs Linux or WSL 2, an NVIDIA driver, and jaxcrab's cuda extra: "
            'pip install ".[cuda]", or cuda12 for an older driver or card. '
            "Otherwise leave this option out"
        ) * (kind == "gpu")
        problem = f"JAX found no {kind.upper()}: {reason}{remedy}"
        raise InputError(problem, field="device") from None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = max(len(devices), cores or 1) if kind == "cpu" else len(devices)
    threads = min(threads, core_limit() or threads)
    return tuple(devices[thread % len(devices)] for thread in range(threads))


def current_places() -> tuple[Any, ...]:
    return _places.get(None) or find_places("cpu")


def takes_gpu_path(device: str | None = None) -> bool:
    """Whether work is vmapped into a few wide launches, on a kind of device or the current one.

    The other path makes many narrow launches, side by side on a CPU's cores.
    """
    is_forced = os.environ.get(GPU_PATH_VARIABLE, "0") not in ("", "0")
    return is_forced or (device or current_places()[0].platform) != "cpu"


@contextmanager
def running_on(places: Sequence[Any]) -> Iterator[None]:
    token = _places.set(tuple(places))
    try:
        yield
    finally:
        _places.reset(token)


def one_thread_for_algebra() -> AbstractContextManager[Any]:
    """The cores are taken, so threads within the linear algebra would only compete for them."""
    import_module("scipy.linalg")  # JAX borrows its LAPACK, which can be limited only once loaded
    return threadpool_limits(1, user_api="blas")


@contextmanager
def quick_turns() -> Iterator[None]:
    """A thread that comes back from a launch waits its turn behind any that traces or draws."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _TURN))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


@contextmanager
def meanwhile(task: Callable[..., object], *arguments: Any) -> Iterator[None]:
    """Get ahead with work on a core that would be idle.

    A failure is a warning, so that it costs no results. The work is repeated where it is needed.
    """
    if core_limit():  # no other core is ours to take
        yield
        return
    with ThreadPoolExecutor(1) as background:
        background.submit(time.sleep, _HEAD_START)
        outcome = background.submit(copy_context().run, task, *arguments)
        yield
    if error := outcome.exception():
        warnings.warn(f"Work in the background failed: {error!r}", RuntimeWarning, stacklevel=3)


def side_by_side(task: Callable[[ItemT], Any], items: Sequence[ItemT]) -> Iterator[Finished]:
    """Run tasks in threads, each with a place of its own, and yield them as they finish.

    A lone task keeps all the places, for its own subtasks.
    """
    places = current_places()
    if len(items) < 2 or len(places) < 2:
        for number, item in enumerate(items):
            try:
                yield Finished(number, task(item))
            except Exception as error:
                yield Finished(number, None, error)
        return
    turns, inherited = cycle(places), copy_context()

    def begin() -> None:
        for variable, value in inherited.items():  # NumPy's handling of overflow is one
            variable.set(value)
        _places.set((next(turns),))

    pool = ThreadPoolExecutor(len(places), initializer=begin)
    try:
        numbers = {pool.submit(task, item): number for number, item in enumerate(items)}
        for future in as_completed(numbers):
            yield Finished.of(numbers[future], future)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def on_host_cores(task: Callable[[ItemT], OutputT], items: Sequence[ItemT]) -> list[OutputT]:
    """Work that launches nothing. A thread that drives a GPU has the CPU's cores to spare."""
    if current_places()[0].platform == "cpu":
        return list(map(task, items))
    with running_on(find_places("cpu")):
        return on_all_cores(task, items)


def on_all_cores(task: Callable[[ItemT], OutputT], items: Sequence[ItemT]) -> list[OutputT]:
    """Each item's output, in order. The first error is raised."""
    outputs = {}
    for number, output, error in side_by_side(task, items):
        if error:
            raise error
        outputs[number] = output
    return [outputs[number] for number in range(len(items))]
