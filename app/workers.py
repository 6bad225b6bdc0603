"""Runs one job for each file, in order: here, on every core, or on a Dask cluster."""

import logging
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from multiprocessing import active_children, get_context, parent_process
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from ..core import InputError, VibrigError
from ..core.errors import install_advice
from .batch_files import is_stream
from .render.terminal import print_status

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_WORTH_A_POOL_FILES = 16
_WORTH_A_POOL_BYTES = 64 << 20
_IN_FLIGHT = 256
_LOOK_SECONDS = 2.0
"""How long to wait for a result before asking whether the cluster is still there."""
_SILENT_SECONDS = 60.0
"""A scheduler that takes longer to answer that is taken for lost."""


class _Pool(Protocol):
    def submit(self, job: Callable[[Path], T], file: Path, /) -> Future[T]: ...

    def wait_for(self, future: Future[Any], /) -> None: ...


def each_file(
    job: Callable[[Path], T], files: Sequence[Path], *, jobs: int | None, scheduler: str | None
) -> Iterator[T | Exception]:
    """What `job` gives for each file, or the error that ended its worker."""
    if any(map(is_stream, files)):
        return map(job, files)
    if scheduler:
        # A cluster's workers have their own current folder.
        return _in_order(job, [file.absolute() for file in files], partial(_cluster, scheduler))
    if jobs is None:
        size = sum(file.stat().st_size for file in files[:_WORTH_A_POOL_FILES] if os.path.isfile(file))
        jobs = _cores() if len(files) >= _WORTH_A_POOL_FILES or size >= _WORTH_A_POOL_BYTES else 1
    jobs = min(jobs, len(files))
    return map(job, files) if jobs == 1 else _in_order(job, files, partial(_processes, jobs))


def _cores() -> int:
    # Windows allows a pool no more than 61 processes.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else min(os.cpu_count() or 1, 61)


def _in_order(
    job: Callable[[Path], T], files: Sequence[Path], executor: Callable[[], AbstractContextManager[_Pool]]
) -> Iterator[T | Exception]:
    """A process that dies takes its whole pool along. The first suspect file then runs alone."""
    done = 0
    suspect = -1
    while done < len(files):
        running: deque[Future[T]] = deque()
        with executor() as pool:
            try:
                while done < len(files):
                    room = 1 if done == suspect else _IN_FLIGHT
                    running.extend(
                        pool.submit(job, file) for file in files[done + len(running) : done + room]
                    )
                    pool.wait_for(running[0])
                    error = running[0].exception()
                    if isinstance(error, BrokenExecutor):
                        raise error
                    finished = running.popleft()
                    yield error if isinstance(error, Exception) else finished.result()
                    done += 1
            except BrokenExecutor as error:
                if done == suspect:
                    yield error
                    done += 1
                else:
                    suspect = done


def _start_worker() -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it, even if that is killed outright."""

    def follow() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Ctrl-C and a closed terminal signal the whole group. What the block starts hears neither."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGHUP])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Processes(ProcessPoolExecutor):
    def __init__(self, count: int) -> None:
        # This starts Python's resource tracker. If that dies, its successor prints tracebacks.
        with _deaf_children():
            super().__init__(count, get_context("spawn"), _start_worker)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        """A worker that this starts is deaf from the first, while it is still importing."""
        with _deaf_children():
            return super().submit(fn, *args, **kwargs)

    def wait_for(self, future: Future[Any]) -> None:
        wait([future])


@contextmanager
def _processes(count: int) -> Iterator[_Pool]:
    # Each worker has a core to itself, so its libraries should start no threads of their own.
    added = [name for name in ("OMP_NUM_THREADS", "POLARS_MAX_THREADS") if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    others = set(active_children())
    try:
        with _Processes(count) as pool:
            try:
                yield pool
            except BaseException:
                # Nobody wants what they are working on, and that may take minutes.
                for worker in set(active_children()) - others:
                    worker.terminate()
                # Or the pool would wait for ever for the rest of a result that was half sent.
                with suppress(AttributeError, KeyError):
                    vars(pool)["_result_queue"]._writer.close()
                raise
    finally:
        for name in added:
            del os.environ[name]


class _Cluster:
    def __init__(self, client: "Client", address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._idle = False
        self._count_workers()

    def submit(self, job: Callable[[Path], T], file: Path) -> Future[T]:
        with self._connected():
            return self._executor.submit(job, file)

    def wait_for(self, future: Future[Any]) -> None:
        while not wait([future], _LOOK_SECONDS).done:
            self._count_workers()
        if future.cancelled() or isinstance(future.exception(), CancelledError | OSError):
            raise self._lost()

    def _count_workers(self) -> None:
        with self._connected():
            idle = not self._client.nthreads(callback_timeout=_SILENT_SECONDS)
        if idle and not self._idle:
            print_status(
                f"The Dask scheduler at {self._address} has no workers. Waiting for one; Ctrl-C stops. "
                f"To start some: dask worker {self._address}"
            )
        self._idle = idle

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask has many ways to say it, and some are a bare Exception.
            raise self._lost() from error

    def _lost(self) -> VibrigError:
        return VibrigError(
            f"The Dask scheduler at {self._address} was lost, or dropped this job. Start it again, "
            "or leave out --scheduler to work on this computer."
        )


@contextmanager
def _cluster(address: str) -> Iterator[_Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"--scheduler needs Dask. {install_advice('cluster')}") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Give it as tcp://HOST:8786.") from error
    # Dask logs a lost connection as pages of tracebacks.
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield _Cluster(client, address)
    finally:
        with suppress(Exception):
            client.close(timeout=_LOOK_SECONDS)  # That also cancels what is left of the job.
        logging.disable(before)
