"""Setting JAX up for many small programs, without overriding anything that the user has set."""

import contextlib
import os
from functools import cache
from pathlib import Path

import jax
from platformdirs import user_cache_path

CACHE_VARIABLE = "JAXCRAB_CACHE"

# XLA's CPU backend dispatches each operation of a large loop body by itself, which costs more
# than a year of crab arithmetic. Loops under this size become one kernel. XLA ignores extra
# options that it does not know, so a release without this one is only slower.
_EXTRA_OPTIONS = "--xla_backend_extra_options"
_FUSE_SMALL_LOOPS = f"{_EXTRA_OPTIONS}=xla_cpu_small_while_loop_byte_threshold=100000000"


def cache_folder() -> Path:
    """Where traced and compiled programs are kept between runs."""
    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("jaxcrab", appauthor=False))


@cache
def configure() -> None:
    """Call before the first JAX operation; later, the XLA option is without effect."""
    flags = os.environ.get("XLA_FLAGS", "")
    if _EXTRA_OPTIONS not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_FUSE_SMALL_LOOPS}".strip()
    if jax.config.values["jax_compilation_cache_dir"] is None:
        compiled = cache_folder() / "compiled"
        try:
            compiled.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        jax.config.update("jax_compilation_cache_dir", str(compiled))
        if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


@cache
def quick_compile_options() -> dict[str, bool | int]:
    """Those of some options that this XLA knows and the user has not set.

    They save a large model about a third of its compilation, and it runs as fast.
    """
    wanted = {
        "xla_backend_optimization_level": 1,
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_experimental_ynn_fusion_type": "",
    }
    known: dict[str, bool | int] = {}
    for name, value in wanted.items():
        if jax.default_backend() == "cpu" and name not in os.environ["XLA_FLAGS"]:
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                jax.jit(lambda zero: zero).lower(0.0).compile({name: value})
                known[name] = value
    return known


def core_count() -> int:
    """The CPU cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
