"""Setting JAX up for many small programs, without overriding anything that the user has set."""

import os
import warnings
from functools import cache
from typing import Any, Literal

import jax

from jaxcrab.compute.store import COMPILED, cache_folder, cache_limit

# XLA's CPU backend dispatches each operation of a large loop body by itself, which costs more
# than a year of crab arithmetic. Loops under this size become one kernel. A loop over the size
# classes that is unrolled is no longer vectorized. XLA ignores extra options that it does not
# know, so a release without these is only slower.
_EXTRA_OPTIONS = "--xla_backend_extra_options"
_LOOPS = "xla_cpu_small_while_loop_byte_threshold=100000000,xla_cpu_disable_loop_unrolling"
_ASYNC = "jax_cpu_enable_async_dispatch"
_TRACEBACKS = "jax_traceback_in_locations_limit"
_FASTER: dict[str, Any] = {
    # The library that XLA hands large sums to first writes out all their terms.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    # Runs already fill the cores, and no kernel is large enough to gain from being split.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}
# These halve a large model's compilation, and cost its gradient under a fifth of its speed.
_QUICKER = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}

# What is asked of the compiler. The least suits a program that runs only a few times.
Effort = Literal["full", "light", "least"]
_OPTIONS: dict[Effort, dict[str, Any]] = {
    "full": _FASTER,
    "light": _FASTER | _QUICKER,
    "least": _FASTER | _QUICKER | {"xla_backend_optimization_level": 0},
}


@cache
def configure() -> None:
    """Call before the first JAX operation; later, the XLA options are without effect."""
    cache_limit()  # refuses a bad one before any work
    flags = os.environ.get("XLA_FLAGS", "")
    if _EXTRA_OPTIONS not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_EXTRA_OPTIONS}={_LOOPS}".strip()
    # Otherwise JAX takes most of every GPU's memory, even for a run on the CPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # Every result is waited for at once, so handing a call to another thread only costs time.
    if _ASYNC in jax.config.values and _ASYNC.upper() not in os.environ:
        jax.config.update(_ASYNC, False)
    # Noting where each operation came from slows tracing, and the loading of what is stored.
    if _TRACEBACKS in jax.config.values and _TRACEBACKS.upper() not in os.environ:
        jax.config.update(_TRACEBACKS, 0)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        compiled = cache_folder() / COMPILED
        try:
            compiled.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        jax.config.update("jax_compilation_cache_dir", str(compiled))
        if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


def compile_with(lowered: Any, device: Any, effort: Effort) -> Any:
    """Compile with those of our options that this XLA knows and the user has not set."""
    if device.platform != "cpu":
        return lowered.compile()
    flags = os.environ["XLA_FLAGS"]
    unset = {name: value for name, value in _OPTIONS[effort].items() if name not in flags}
    try:
        return lowered.compile(unset)
    except jax.errors.JaxRuntimeError:
        return lowered.compile(dict(own for own in unset.items() if _is_known(*own)))


@cache
def _is_known(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda zero: zero).lower(0.0).compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
