"""Setting JAX up for many small programs, without overriding anything that the user has set."""

import ctypes
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Literal

import jax
import numpy as np

import jaxcrab.core  # noqa: F401  (turns double precision on)
from jaxcrab.compute.store import COMPILED, cache_folder, cache_limit
from jaxcrab.errors import InputError

# XLA's CPU backend dispatches each operation of a large loop body by itself, which costs more
# than a year of crab arithmetic. Loops under this size become one kernel. A loop over the size
# classes that is unrolled is no longer vectorized. XLA ignores extra options that it does not
# know, so a release without these is only slower.
_EXTRA_OPTIONS = "--xla_backend_extra_options"
_LOOPS = "xla_cpu_small_while_loop_byte_threshold=100000000,xla_cpu_disable_loop_unrolling"
_LEAST_STORED = "jax_persistent_cache_min_compile_time_secs"
# jaxlib 0.10.2 hands a vmapped product and sum to the library YNNPACK, which gets some wrong (JAX
# issue 39103). Every program for a CPU is compiled without it, whatever XLA_FLAGS says.
_REQUIRED = {"xla_cpu_experimental_ynn_fusion_type": ""}
_FASTER: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # Runs already fill the cores, and no kernel is large enough to gain from being split.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}
# These halve a large model's compilation, and cost its gradient under a fifth of its speed, which a
# cold run would not win back. A higher level of optimisation or narrower vectors gain nothing.
_QUICKER: dict[str, Any] = {"xla_backend_optimization_level": 1}
if jax.__version_info__ < (0, 12):  # which has only the newer emitters
    _QUICKER["xla_cpu_use_fusion_emitters"] = False

# What is asked of the compiler. The least suits a program that runs only a few times: the advice's
# would compile in half the time, but run five times as long.
Effort = Literal["full", "light", "least"]
_OPTIONS: dict[Effort, dict[str, Any]] = {
    "full": _FASTER,
    "light": _FASTER | _QUICKER,
    "least": _FASTER | _QUICKER | {"xla_backend_optimization_level": 0},
}

_MAPPINGS, _MOST_MAPPINGS = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")


@cache
def configure() -> None:
    """Call before the first JAX operation; later, the XLA options are without effect."""
    cache_limit()  # refuses a bad one before any work
    flags = os.environ.get("XLA_FLAGS", "")
    if _EXTRA_OPTIONS not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_EXTRA_OPTIONS}={_LOOPS}".strip()
    # Otherwise JAX takes most of every GPU's memory, even for a run on the CPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if jax.config.values["jax_compilation_cache_dir"] is None:
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        compiled = cache_folder() / COMPILED
        try:
            compiled.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        jax.config.update("jax_compilation_cache_dir", str(compiled))
        if _is_unset(_LEAST_STORED, 1.0):
            jax.config.update(_LEAST_STORED, 0.05)


def _is_unset(setting: str, default: Any) -> bool:
    """JAX keeps no record of who set what, so any other value than its default is the user's."""
    return jax.config.values.get(setting) == default and setting.upper() not in os.environ


@contextmanager
def _preferring(setting: str, default: Any, value: Any) -> Iterator[None]:
    """Change one of JAX's settings for a while, unless the user has."""
    is_ours = _is_unset(setting, default)
    if is_ours:
        jax.config.update(setting, value)
    try:
        yield
    finally:
        if is_ours:
            jax.config.update(setting, default)


def starting_devices() -> AbstractContextManager[None]:
    """Every result is waited for at once, so handing a call to another thread only costs time."""
    return _preferring("jax_cpu_enable_async_dispatch", True, False)


def tracing_quickly() -> AbstractContextManager[None]:
    """Noting where each operation came from slows tracing, and the loading of what is stored."""
    return _preferring("jax_traceback_in_locations_limit", 10, 0)


def require_double_precision() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise InputError(
            "expected JAX's double precision, without which the objective and the advice are "
            'wrong; it has been turned off. Call jax.config.update("jax_enable_x64", True)',
            field="jax_enable_x64",
        )


def compile_with(lowered: Any, device: Any, effort: Effort) -> Any:
    """Compile with what is required, and with those other options that the user has not set."""
    if device.platform != "cpu":
        return lowered.compile()
    flags = os.environ.get("XLA_FLAGS", "")
    options = {name: value for name, value in _OPTIONS[effort].items() if name not in flags}
    try:
        return lowered.compile(options | _REQUIRED)
    except jax.errors.JaxRuntimeError:
        known = dict(option for option in (options | _REQUIRED).items() if _is_known(*option))
    if not known.keys() >= _REQUIRED.keys() and not _sums_rightly():
        raise InputError(
            f"expected a jaxlib that adds up correctly; {jax.__version__} does not (JAX issue "
            "39103), and lacks the option that prevents it. Install the one in constraints.txt"
        )
    return lowered.compile(known)


def release_memory() -> None:
    """Linux's C library keeps what is freed in small pieces, which can be hundreds of MB."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def is_short_of_mappings() -> bool:
    """Linux allows a process so many stretches of memory, usually 65,530, and each kernel takes 3.

    XLA crashes when it is refused one. A third is kept for the programs that are being compiled.
    """
    try:
        return _MAPPINGS.read_bytes().count(b"\n") > 2 / 3 * int(_MOST_MAPPINGS.read_bytes())
    except OSError:  # as on other systems
        return False


@cache
def _is_known(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda zero: zero).lower(0.0).compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


@cache
def _sums_rightly() -> bool:
    """The example of that issue, under XLA's own options."""
    rows = np.outer(np.arange(1.0, 2**14 + 1), [1, 0, 0])
    squares = jax.jit(jax.vmap(lambda row: ((jax.numpy.eye(3) @ row) ** 2).sum()))(rows)
    return np.array_equal(squares, rows[:, 0] ** 2)
