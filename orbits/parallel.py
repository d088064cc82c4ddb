"""One way to spread work: over this machine's cores, or over a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .errors import InputError, missing_extra

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 60


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Iterator[Result]:
    """The results of `function` for each task, in order, with only a few in memory at a time.

    Without a scheduler's address the tasks run on threads, so they should spend their time in
    kernels that release the GIL. With one, the function (with whatever a `functools.partial`
    binds to it) and the tasks must pickle, and a task whose worker dies is run again.
    """
    if workers is not None and workers < 1:
        raise InputError(f"cannot work with {workers} workers; give 1 or more")
    if scheduler is not None:
        return _on_cluster(function, tasks, scheduler)
    return _on_threads(function, tasks, workers or core_count())


def run_all(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """As `map_tasks` on this machine, for a few short tasks. A lone one starts no thread."""
    return list(_on_threads(function, tasks, min(max(len(tasks), 1), core_count())))


def together(first: Callable[[], Task], second: Callable[[], Result]) -> tuple[Task, Result]:
    """The results of two calls, the first of them made on a thread of its own."""
    with ThreadPoolExecutor(1) as pool:
        pending, other = pool.submit(first), second()
        return pending.result(), other


@dataclass(frozen=True)
class Executor:
    """Where tasks run, and who hears what share of a list of them is done."""

    scheduler: str | None = None
    workers: int | None = None
    progress: Callable[[float], None] = lambda _: None

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """As `map_tasks`."""
        tasks = list(tasks)
        results = map_tasks(function, tasks, scheduler=self.scheduler, workers=self.workers)
        for done, result in enumerate(results, 1):
            self.progress(done / len(tasks))
            yield result

    def quiet(self) -> "Executor":
        """The same place, for tasks that are only a part of the work."""
        return replace(self, progress=lambda _: None)


def _in_order(submit: Callable[[Task], Any], tasks: Iterable[Task], ahead: int) -> Iterator[Any]:
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _on_threads(
    function: Callable[[Task], Result], tasks: Iterable[Task], count: int
) -> Iterator[Result]:
    if count == 1:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(count) as pool:
        yield from _in_order(lambda task: pool.submit(function, task), tasks, 2 * count)


def _call(function: Callable[[Task], Result], task: Task) -> Result:
    return function(task)


def _on_cluster(
    function: Callable[[Task], Result], tasks: Iterable[Task], address: str
) -> Iterator[Result]:
    try:
        from dask import delayed
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_extra("A scheduler", "cluster") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); "
            "give the address that `dask scheduler` prints, like tcp://127.0.0.1:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
            # As a task, unlike scattered data, the function survives the loss of any worker.
            shared = client.compute(delayed(_Sealed(function).open)())
            ahead = 4 * sum(client.nthreads().values())
            yield from _in_order(
                lambda task: client.submit(_call, shared, task, pure=False), tasks, ahead
            )
        except (TimeoutError, KilledWorker) as error:
            raise InputError(
                f"the cluster at {address} has no working workers ({error}); "
                "start some with `dask worker ADDRESS`, with this package installed"
            ) from None


class _Sealed:
    """Hides a function's bound data from Dask, which would search it for tasks."""

    def __init__(self, function: Callable[..., Any]):
        self.function = function

    def open(self) -> Callable[..., Any]:
        return self.function
