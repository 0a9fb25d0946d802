"""All that we use of Dask beyond its documented interface. pyproject.toml bounds its version."""

import asyncio
from collections.abc import Callable

import distributed
from distributed.comm import inproc


def abandonment_check() -> Callable[[], bool]:
    """Within a task: a function that says whether its result is no longer wanted."""
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    ended = (distributed.Status.closing, distributed.Status.closed)
    return lambda: task.state == "cancelled" or worker.status in ended


def skip_address_lookup() -> None:
    """Dask would name a cluster inside this process by its outward route, and warn if offline."""
    inproc.global_manager._ip = inproc.global_manager._ip or "127.0.0.1"


def event_loop(client: distributed.Client) -> asyncio.AbstractEventLoop:
    loop: asyncio.AbstractEventLoop = getattr(client.loop, "asyncio_loop")  # noqa: B009
    return loop


def forget_events(client: distributed.Client, topic: str) -> None:
    """The scheduler keeps the events that it has passed on."""

    def forget(topic: str, dask_scheduler: "distributed.Scheduler") -> None:
        dask_scheduler._broker.truncate(topic)  # being nested, it needs none of our package there

    client.sync(client._run_on_scheduler, forget, topic, callback_timeout=2)
