"""Each draw's log likelihood by observation, and data simulated from draws."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array, Float

from jaxcrab.compute.batching import BatchedProgram
from jaxcrab.compute.runner import Runner
from jaxcrab.core.parameters import Values
from jaxcrab.models.interface import Itemised, Model
from jaxcrab.models.observation_table import CATCH

_REPLICATES = 100  # from each chain


def _pointwise(model: Any, values: Values) -> tuple[Array, ...]:
    return tuple(model.pointwise(values))


def _replicate(model: Any, values_and_seed: Float[Array, " parameter+2"]) -> tuple[Array, ...]:
    values, seed = values_and_seed[:-2], values_and_seed[-2:].astype(jnp.uint32)
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    return tuple(model.simulate(values, key).pointwise(values))[1:]


POINTWISE, REPLICATE = BatchedProgram(_pointwise), BatchedProgram(_replicate, vmapped=False)


class Checks(NamedTuple):
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    groups: dict[str, xr.Dataset]  # ArviZ's


def compile_checks(model: Model, values: Float[np.ndarray, " parameter"]) -> None:
    if isinstance(model, Itemised):
        POINTWISE.over(model, values[None])
        REPLICATE.over(model, np.append(values, [0, 0])[None])


def check_predictions(
    model: Model, values: Float[np.ndarray, "chain draw parameter"], seed: int, runner: Runner
) -> Checks:
    """Catches are left out of ArviZ's groups: each has its own F, so none can be left out alone."""
    if not isinstance(model, Itemised):
        return Checks({}, {}, {})
    (chains, draws, _), rows = values.shape, model.pointwise_rows()
    thinned = np.unique(np.linspace(0, draws - 1, _REPLICATES).astype(int))
    seeds = np.random.default_rng([seed, 3]).integers(2**32, size=(chains * len(thinned), 2))
    fitted = rows["weight"] > 0
    with runner.showing("Checks", None):
        some = np.concatenate(values[:, thinned])
        scores, found, (observed, *_) = POINTWISE.over(model, some)
        expected, replicated = REPLICATE.over(model, np.hstack([some, seeds]))
        # ArviZ cannot smooth a likelihood that no parameter moves, as of tags in the last class.
        kept = (fitted & (rows["kind"] != CATCH)).to_numpy() & (np.ptp(scores, axis=0) > 1e-9)
        log_likelihood = POINTWISE.over(
            model, values.reshape(chains * draws, -1), lambda out: -np.asarray(out[0])[:, kept]
        )
    checks = [
        {
            "kind": of_set["kind"].iloc[0],
            "data_set": of_set["data_set"].iloc[0],
            "observations": len(of_set),
            "discrepancy": found[:, of_set.index].sum(axis=1).mean(),
            "replicated": expected[:, of_set.index].sum(axis=1).mean(),
            "p_value": np.mean((expected - found)[:, of_set.index].sum(axis=1) >= 0),
        }
        for _, of_set in rows[fitted].groupby(["kind", "data_set"], sort=False)
    ]
    q025, median, q975 = np.quantile(replicated, [0.025, 0.5, 0.975], axis=0)
    table = rows.assign(observed=observed, q025=q025, median=median, q975=q975)

    def group(array: np.ndarray, **axes: np.ndarray) -> xr.Dataset:
        labels = {
            name: ("observation", rows.loc[kept, name].to_numpy(kind))
            for name, kind in (("kind", str), ("data_set", str), ("year", float))
        }
        return xr.Dataset(
            {"data": ((*axes, "observation"), array.reshape(*map(len, axes.values()), kept.sum()))},
            axes | {"observation": np.arange(kept.sum())} | labels,
        )

    return Checks(
        {"predictive_checks": checks},
        {
            "predictive_checks": pd.DataFrame(checks),
            "posterior_predictive": table[fitted]
            .drop(columns=["form", "weight"])
            .reset_index(drop=True),
        },
        {
            "log_likelihood": group(log_likelihood, chain=np.arange(chains), draw=np.arange(draws)),
            "posterior_predictive": group(
                replicated[:, kept], chain=np.arange(chains), draw=thinned
            ),
            "observed_data": group(observed[kept]),
        },
    )
