"""Keeps a run's blocks, in memory or streamed to a TDMS file, with every loss and overload in its place."""

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core import Gap, InputError, Overload, Recording, VibrigError
from ..core.files import PathLike, staged, writable
from ..core.locks import locked
from ..core.signal import Floats
from .device import Block, Loss
from .formats.tdms import own_layout
from .formats.tdms.io import read_tdms

_SEGMENT_SECONDS = 0.25
"""A segment is handed to the system this often, by the clock and by the samples, so a crash costs little."""
_SYNC_SECONDS = 0.5
_QUEUED_SEGMENTS = 12


def check_path(path: PathLike, *, overwrite: bool = False) -> Path:
    """`path`, once it is known that a recording may go there."""
    if Path(path).suffix.lower() != ".tdms":
        raise InputError(f"Recordings are TDMS files. Name it {Path(path).stem}.tdms, and convert it later.")
    return writable(path, overwrite=overwrite)


@contextmanager
def reserved(path: PathLike | None, *, overwrite: bool = False) -> Iterator[Path | None]:
    """As `check_path`, and no other program may write that file during the block. None passes."""
    if path is None:
        yield None
        return
    with locked(path):
        yield check_path(path, overwrite=overwrite)


class _Disk:
    """Writes on a thread of its own, so that a slow disk does not hold up the device.

    The file is made with the first samples, so a run that never starts replaces nothing.

    Attributes:
        displaced: Once it is closed, what became of a file that is no longer under its name. Else empty.
    """

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._path = path
        self._overwrite = overwrite
        self.displaced = ""
        self._segments: queue.Queue[bytes | None] = queue.Queue(_QUEUED_SEGMENTS)
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._work, name="vibrig-recorder", daemon=True)
        self._thread.start()

    def _work(self) -> None:
        segment = self._segments.get()
        if segment is None:
            return
        try:
            if self._overwrite and self._path.is_file():
                # Only the name is taken over. The old file may have others, and may even be growing.
                with staged(self._path, overwrite=True) as temporary:
                    temporary.write_bytes(segment)
                segment = b""
            with self._path.open("ab" if self._overwrite else "xb") as file:
                synced = time.monotonic()
                while segment is not None:
                    file.write(segment)
                    file.flush()
                    if time.monotonic() - synced > _SYNC_SECONDS:
                        os.fsync(file.fileno())
                        synced = time.monotonic()
                    segment = self._segments.get()
                os.fsync(file.fileno())
                self.displaced = _displacement(self._path, os.fstat(file.fileno()))
        except Exception as error:
            self._error = error
            while segment is not None:
                segment = self._segments.get()

    def write(self, segment: bytes) -> None:
        self._raise_failure()
        self._segments.put(segment)

    def close(self) -> None:
        self._segments.put(None)
        self._thread.join()
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self._error:
            cause = getattr(self._error, "strerror", None) or self._error
            raise VibrigError(
                f"{self._path} could not be written: {cause}. What was written before that is kept. "
                "Free some space, or record to another folder."
            ) from self._error


def _displacement(path: Path, written: os.stat_result) -> str:
    """What became of the open file `written`, if it is no longer at `path`."""
    with suppress(OSError):
        # Some shares number a file anew each time that they are asked.
        if os.path.samestat(there := path.stat(), written) or there.st_size == written.st_size:
            return ""
    if not written.st_nlink:
        return (
            f"{path} was deleted, replaced or moved to another disk during the recording, "
            "so the samples since then are lost. Record it again."
        )
    name = "under its new name"
    with suppress(OSError, StopIteration):
        name = f"in {next(it for it in path.parent.iterdir() if os.path.samestat(it.lstat(), written))}"
    return f"{path} was renamed or moved during the recording. Nothing is lost: all of it is {name}."


class Recorder:
    """Takes blocks of SI samples. `layout` gives their channels as now known, for a rate may be refined."""

    def __init__(
        self, layout: Callable[[], Recording], path: PathLike | None = None, *, overwrite: bool = False
    ) -> None:
        self._layout = layout
        self._path: Path | None = None
        self._encoder = own_layout.SegmentEncoder()
        self._disk: _Disk | None = None
        self._cleanup = ExitStack()
        self._held: list[Floats] = []
        self._samples = self._saved = 0
        self._saved_at = time.monotonic()
        self._losses: list[tuple[int, Loss]] = []
        first = layout()
        self._overloads: list[list[Overload]] = [[] for _ in first]
        self._notes: dict[str, str | float] = {}
        self._segment_samples = _SEGMENT_SECONDS * first[1].rate
        self._closed = False
        self.save_to(path, overwrite=overwrite)

    def save_to(self, path: PathLike | None, *, overwrite: bool = False) -> None:
        """Gives a recorder that has no file yet its file, for the blocks so far and all later ones."""
        self._path = self._cleanup.enter_context(reserved(path, overwrite=overwrite))
        if self._path:
            self._disk = _Disk(self._path, overwrite)
            self._cleanup.callback(self._disk.close)

    def add(self, block: Block) -> None:
        start, self._samples = self._samples, self._samples + len(block)
        self._held.append(block.samples)
        if block.lost:
            self._losses.append((start, block.lost))
        for row in block.overloaded:
            spans = self._overloads[row]
            since = spans.pop().start if spans and spans[-1].stop == start else start
            spans.append(Overload(since, self._samples))
        due = time.monotonic() - self._saved_at >= _SEGMENT_SECONDS
        if due or self._samples - self._saved >= self._segment_samples:
            self._save(finished=False)

    def note(self, key: str, value: str | float) -> None:
        self._notes[key] = value

    def _described(self) -> Recording:
        layout = self._layout()
        rate = layout[1].rate
        gaps = tuple(
            Gap(index, None if loss.samples is None else loss.samples / rate, loss.cause)
            for index, loss in self._losses
        )
        signals = tuple(
            replace(signal, gaps=gaps, overloads=tuple(spans))
            for signal, spans in zip(layout, self._overloads, strict=True)
        )
        return replace(layout, signals=signals, properties={**layout.properties, **self._notes})

    def _save(self, *, finished: bool) -> None:
        if self._disk and self._samples:
            held, self._held = self._held, []
            self._saved, self._saved_at = self._samples, time.monotonic()
            rows = list(np.hstack(held)) if held else None
            self._disk.write(self._encoder.encode(self._described(), rows, finished=finished))
            # The file has these now, and would cost more with every segment. An overload may still grow.
            self._losses = []
            self._overloads = [spans[-1:] for spans in self._overloads]

    def close(self) -> None:
        """Writes the rest, and raises what went wrong in writing. It may be called again."""
        if self._closed:
            return
        self._closed = True
        with self._cleanup:
            self._save(finished=True)

    def recording(self) -> Recording:
        """Closes, and gives all that was added."""
        self.close()
        if not self._samples:
            raise InputError("The run ended before its first sample, so nothing was recorded.")
        if self._disk and self._disk.displaced:
            raise VibrigError(self._disk.displaced)
        if self._path:
            return read_tdms(self._path)
        described = self._described()
        signals = (replace(s, data=row) for s, row in zip(described, np.hstack(self._held), strict=True))
        return replace(described, signals=tuple(signals))
