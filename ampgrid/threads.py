"""Who uses the cores: our own threads, and never those of BLAS."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int] = ContextVar("threads")


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result, None, None]:
    """Yield results as they finish. Few run ahead, so that an interrupt is prompt."""
    waiting = iter(items)
    running: set[Future[Result]] = set()
    with ThreadPoolExecutor(threads, initializer=_limit.set, initargs=(1,)) as pool:
        try:
            while True:
                room = threads + 1 - len(running)
                running |= {pool.submit(work, item) for item in islice(waiting, room)}
                if not running:
                    return
                finished, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in finished)
        finally:
            pool.shutdown(cancel_futures=True)


def in_order(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    most_threads: int,
    ahead: int | None = None,
) -> Iterator[Result]:
    """Yield results in the items' order, from as many threads as may be used.

    That is one inside `on_threads`, whose cores are busy already. With `ahead`, no more
    items than that are taken before their results are wanted, which bounds the memory.
    """
    threads = min(most_threads, _limit.get(available_cores()))
    if threads <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads, initializer=_limit.set, initargs=(1,))
    try:
        started = (pool.submit(work, item) for item in items)
        waiting = deque(islice(started, ahead))
        while waiting:
            waiting.extend(islice(started, 1))
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    """Hold `in_order` to the number of threads that the user allows."""
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, in a block or a decorated function.

    It rounds differently on different numbers of threads. NumPy and SciPy also bring a
    pool each, and the two starve one another: small solves take several times longer.
    """
    with threadpool_limits(1):
        yield
