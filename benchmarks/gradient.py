"""Print the seconds to compile and to run one gradient: ``gradient.py MODEL DEVICE``."""

import json
import statistics
import sys
import time

import numpy as np

import jaxcrab
from jaxcrab.compute.devices import find_places, running_on
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT


def main(name: str, device: str) -> None:
    model, place = jaxcrab.load(name), find_places(device)[0]
    with running_on([place]):
        points, seconds = np.tile(model.parameters.start, (1024, 1)), []
        for rows in (points[:1], *[points] * 3):
            began = time.perf_counter()
            VALUE_AND_GRADIENT.over(model, rows)
            seconds.append(time.perf_counter() - began)
    found = {"compile": seconds[0], "gradient": statistics.mean(seconds[1:]) / len(points)}
    print(json.dumps(found | {"device": place.device_kind}))


if __name__ == "__main__":
    main(*sys.argv[1:])
