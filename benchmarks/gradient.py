"""Print the seconds to compile and to run one gradient: ``gradient.py MODEL DEVICE``."""

import json
import statistics
import sys
import time

import jax
import numpy as np

import jaxcrab
from jaxcrab.compute.batching import lanes_for
from jaxcrab.compute.devices import find_places, running_on
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT


def main(name: str, device: str) -> None:
    model, place = jaxcrab.load(name), find_places(device)[0]
    with running_on([place]):
        lanes = lanes_for(model)
        gradient = VALUE_AND_GRADIENT.bind([model] * lanes)
        values, seconds = np.tile(model.parameters.start, (lanes, 1)), []
        for _ in range(1001):
            began = time.perf_counter()
            jax.device_get(gradient(values))
            seconds.append(time.perf_counter() - began)
    found = {"compile": seconds[0], "gradient": statistics.mean(seconds[1:]) / lanes}
    print(json.dumps(found | {"device": place.device_kind}))


if __name__ == "__main__":
    main(*sys.argv[1:])
