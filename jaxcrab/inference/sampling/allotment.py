"""How many chains a kind of device takes, how they share it, and where they may stop."""

from jaxcrab.compute.devices import current_places, takes_gpu_path
from jaxcrab.options import CHAINS, GPU_CHAINS, SampleOptions

SEGMENT = 250  # transitions between saves

# Draws of a chain at which sampling may stop, where their number is not given.
_STOPS = (1000, 1250, 1500, 1750, 2000, 2500, 3000, 3500, 4000, 5000, 6000, 8000, 10_000)
_MOST_DRAWS = 160_000  # of all of a GPU's chains


def with_usual_chains(options: SampleOptions, device: str) -> SampleOptions:
    """A GPU takes many short chains, unless their length is given, or they are plain NUTS."""
    are_short = not options.draws and options.sampler != "plain"
    return options._replace(chains=GPU_CHAINS if are_short and takes_gpu_path(device) else CHAINS)


def lanes_of_chains(options: SampleOptions, device: str | None = None) -> int:
    """The chains are shared out among the GPUs."""
    return -(-options.chains // len(set(current_places()))) if takes_gpu_path(device) else 1


def stops_for(options: SampleOptions, device: str) -> list[int]:
    """A GPU's many chains may stop sooner, but with no fewer draws in all than the usual ones."""
    if options.draws:
        return [options.draws]
    if options.chains <= CHAINS or not takes_gpu_path(device):
        return list(_STOPS)
    least = CHAINS * _STOPS[0]
    stops = (*range(SEGMENT, _STOPS[0], SEGMENT), *_STOPS)
    return [stop for stop in stops if least <= options.chains * stop <= _MOST_DRAWS]
