"""Interleaved channels on disk, read a block at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....core import Caveat, InputError, Recording, Signal
from ....core.messages import Message
from ....core.signal import Floats
from ...timing.grid import without_holes
from ..options import HEADER_RATE
from ..tables.sheet import MARKER, with_markers_infinite

FULL_SCALE = "full scale"
"""The unit of a sound file, whose samples run from -1 to 1."""

_BLOCK_BYTES = 1 << 24
_PIECES = 16
_NOTHING = 0, 0, None


class Frames:
    """The frames of one file. Channels that ask for the same block in turn share one `fetch` of it.

    The file is open only during a fetch, so any number of recordings can be held, and on Windows their
    files can be moved.
    """

    def __init__(self, path: Path, count: int, frame_bytes: int, fetch: Callable[[int, int], Any]) -> None:
        self.path, self.count = path, count
        self.longest = max(1, _BLOCK_BYTES // frame_bytes)
        # What is too long for many channels to share is read in pieces that stay in cache.
        self.piece = max(1, self.longest // min(_PIECES, max(1, frame_bytes // 4)))
        self._fetch = fetch
        self._last: tuple[int, int, Any] = _NOTHING

    def block(self, start: int, stop: int) -> Any:
        # One tuple, swapped whole, so that threads need no lock.
        first, last, block = self._last
        if not first <= start < stop <= last:
            # The old block's memory is free for the new one.
            self._last = _NOTHING
            del block
            first, block = start, self._fetch(start, stop)
            if len(block) < stop - start:
                raise InputError(f"{self.path} is damaged or has changed: it ends early. Copy it again.")
            self._last = start, stop, block
        return block[start - first : stop - first]


class Channel:
    """One column of `Frames`, as a `SampleSource`. `decode` turns its stored values into floats."""

    def __init__(self, frames: Frames, column: int, decode: Callable[[Any], Floats]) -> None:
        self._frames, self._column, self._decode = frames, column, decode

    def __len__(self) -> int:
        return self._frames.count

    def read(self, start: int, stop: int) -> Floats:
        size = self._frames.longest if stop - start <= self._frames.longest else self._frames.piece
        pieces = [self._piece(first, min(first + size, stop)) for first in range(start, stop, size)]
        return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0, np.float32), *pieces])

    def _piece(self, start: int, stop: int) -> Floats:
        stored = self._frames.block(start, stop)[:, self._column]
        values = self._decode(stored)
        if stored.dtype.kind == "f":
            check_finite(values, start, f"channel {self._column + 1}", self._frames.path)
        return values


def sound_recording(
    channels: Sequence[Channel], rate: int, path: Path, form: str, warnings: Sequence[Caveat]
) -> Recording:
    signals = tuple(Signal(each, rate, name=f"ch{n}", unit=FULL_SCALE) for n, each in enumerate(channels, 1))
    return Recording(signals, source=path.name, format=form, time_base=HEADER_RATE, warnings=tuple(warnings))


def with_gaps(recording: Recording, frames: Frames) -> Recording:
    """A file of floats with a gap for each NaN or overload marker. Only channels that have one are loaded."""
    size = max(1, frames.longest // _PIECES)
    spans = [(start, min(start + size, frames.count)) for start in range(0, frames.count, size)]
    holed = np.zeros(len(recording), bool)
    for span in spans:
        block = frames.block(*span)
        if not -MARKER < block.min() <= block.max() < MARKER:
            holed |= ~(np.abs(block) < MARKER).all(axis=0)
    signals = list(recording)
    for column in np.flatnonzero(holed):
        values = np.concatenate([frames.block(*span)[:, column].copy() for span in spans])
        signals[column] = without_holes(replace(signals[column], data=with_markers_infinite(values)))
    return replace(recording, signals=tuple(signals))


def check_finite(values: Floats, start: int, channel: str, path: Path) -> None:
    """Refuses a block, read from disk at sample `start`, that holds NaN or infinity."""
    if not (finite := np.isfinite(values)).all():
        fault = f"{path}: sample {start + int(finite.argmin()) + 1} of {channel} is not a number. "
        raise InputError(fault + Message("Take a part without it, with {start} and {stop}."))
