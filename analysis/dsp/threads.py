"""Array work shared between threads, and the memory that they use."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

_Item = TypeVar("_Item")
_Out = TypeVar("_Out")

_MOST_THREADS = 4


def thread_count() -> int:
    """How many threads to compute on. A worker of a process pool takes one, as its siblings have the rest."""
    processes = sys.modules.get("multiprocessing")
    if processes and processes.parent_process():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


def keep_freed_memory() -> None:
    """glibc hands freed memory back to the system, to fault it in again for every batch, until it has
    seen a larger block freed. This one is never touched, and saves a third of the time."""
    np.empty(16 << 20, np.uint8)


def in_threads(work: Callable[[_Item], _Out], items: Iterable[_Item], threads: int) -> Iterator[_Out]:
    """`map`, in order. `items` is drawn on the caller's thread and only just ahead, so it may read a file."""
    keep_freed_memory()
    if threads < 2:
        yield from map(work, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[_Out]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
