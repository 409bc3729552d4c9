"""Running tasks on the workers of a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from jaxcrab.compute.devices import Finished, find_places, running_on
from jaxcrab.errors import InputError
from jaxcrab.source import source_digest

_PATIENCE = 10  # seconds to wait for a scheduler's answer


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """The client of a scheduler's address, closed afterwards; a client, or None, as it is."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'needs jaxcrab\'s dask extra: pip install ".[dask]"', field="scheduler"
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    expected = "expected the address of a running Dask scheduler, such as tcp://127.0.0.1:8786"
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"{expected}, or a Client; found {scheduler!r}", field="scheduler")
    try:
        client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{expected}; found {scheduler!r}: {error}", field="scheduler") from None
    with client:
        yield client


def on_cluster(
    client: Any, device: str, task: Callable[[Any], Any], items: Sequence[Any]
) -> Iterator[Finished]:
    """Yield tasks as they finish. Dask gives those of a lost worker to another."""
    from distributed import as_completed

    # A task's result, unlike scattered data, can be made again if its worker is lost.
    shared = client.submit(_Parcel, _Parcel(task), pure=False)
    source = source_digest()
    numbers = {
        client.submit(_work, shared, _Parcel(item), device, source, pure=False): number
        for number, item in enumerate(items)
    }
    try:
        for future in as_completed(numbers, loop=client.loop):
            try:
                yield Finished(numbers[future], future.result())
            except Exception as error:
                yield Finished(numbers[future], None, error)
    finally:
        if client.status == "running":
            client.cancel([shared, *numbers])


class _Parcel:
    """Keeps Dask from taking a model apart in search of its own objects."""

    def __init__(self, content: Any) -> None:
        self.content: Any = content.content if isinstance(content, _Parcel) else content


def _work(task: _Parcel, item: _Parcel, device: str, source: str | None) -> Any:
    if source is None or source != source_digest():
        raise InputError(
            "expected the same jaxcrab on every worker as here, unchanged since each was started",
            field="scheduler",
        )
    # The worker's threads are Dask's to share out, so a task starts none.
    with running_on(find_places(device)[:1]):
        return task.content(item.content)
