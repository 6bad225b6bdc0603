"""Signals at another rate, computed as they are read, so that memory stays flat."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import Gap, Overload, Signal
from ...core.signal import BLOCK_SAMPLES, Floats
from .threads import in_threads, thread_count

_TAPS = 16
"""A filter's length, in samples of the lower rate."""
_KAISER_BETA = 8.0
_PIECE_SAMPLES = 1 << 19


def _low_pass(offsets: Floats) -> Floats:
    """A windowed sinc at `offsets` samples of the lower rate from its centre."""
    inside = np.maximum(0, 1 - (2 * offsets / _TAPS) ** 2)
    return np.sinc(offsets) * np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA) * (inside > 0)


class _Decimator:
    """Decimates all channels of a run when one is asked for, since a file holds them side by side."""

    def __init__(self, factor: int) -> None:
        self.factor, self.centre = factor, (_TAPS * factor - 1) / 2
        # Two filters' lengths of samples give `_TAPS` outputs, as one product of matrices.
        places = np.arange(2 * _TAPS * factor)[:, None] - factor * np.arange(_TAPS)
        weights = _low_pass((places - self.centre) / factor)
        self._weights = (weights / weights.sum(axis=0)).reshape(2, -1, _TAPS)
        self._last: tuple[object, Floats] | None = None

    def rows(self, run: tuple[Signal, ...], start: int, stop: int) -> Floats:
        key, last = (id(run), start, stop), self._last
        if last and last[0] == key:
            return last[1]
        self._last = last = None
        size = _TAPS * max(8, min(_PIECE_SAMPLES // len(run), 2 * BLOCK_SAMPLES) // (_TAPS * self.factor))
        firsts = range(start, stop, size)
        pieces = (self._piece(run, first, min(size, stop - first)) for first in firsts)
        filtered = in_threads(self._filtered, pieces, min(2, thread_count()) if len(firsts) > 4 else 1)
        found = np.empty((len(run), stop - start), np.result_type(*(each.read(0, 1) for each in run)))
        for first, part in zip(firsts, filtered, strict=True):
            found[:, first - start : first - start + size] = part[:, : stop - first]
        self._last = key, found
        return found

    def _piece(self, run: Sequence[Signal], start: int, count: int) -> list[Floats]:
        """Each channel's samples for `count` outputs, in rows of one filter's length."""
        first, length = start * self.factor, (1 - (-count // _TAPS)) * _TAPS * self.factor
        blocks = (signal.read(first, first + length) for signal in run)
        whole = (each if len(each) == length else np.pad(each, (0, length - len(each))) for each in blocks)
        return [each.reshape(-1, _TAPS * self.factor) for each in whole]

    def _filtered(self, piece: Sequence[Floats]) -> Floats:
        early, late = self._weights.astype(np.result_type(*piece), copy=False)
        return np.array([(rows[:-1] @ early + rows[1:] @ late).ravel() for rows in piece])


@dataclass(frozen=True, eq=False)
class _Decimated:
    decimator: _Decimator
    run: tuple[Signal, ...]
    channel: int

    def __len__(self) -> int:
        return max(0, min(map(len, self.run)) // self.decimator.factor - _TAPS + 1)

    def read(self, start: int, stop: int) -> Floats:
        return self.decimator.rows(self.run, start, stop)[self.channel].copy()


def decimated(runs: Iterable[Sequence[Signal]], factor: int) -> list[list[Signal]]:
    """Unbroken `runs` of channels at 1/`factor` of their rate, with no aliases up to a third of the new one.

    It is quickest to read the same stretch of each channel in turn.
    """
    decimator = _Decimator(factor)
    return [
        [
            Signal(
                _Decimated(decimator, run, channel),
                each.rate / factor,
                name=each.name,
                start=each.start + decimator.centre / each.rate,
            )
            for channel, each in enumerate(run)
        ]
        for run in map(tuple, runs)
    ]


@dataclass(frozen=True, eq=False)
class _Resampled:
    signal: Signal
    step: float

    def __len__(self) -> int:
        return int((len(self.signal) - 1) / self.step) + 1

    def read(self, start: int, stop: int) -> Floats:
        stretch = max(1.0, self.step)
        reach = math.ceil(_TAPS * stretch / 2)
        taps = np.arange(1 - reach, reach + 1)
        table = _low_pass((taps - np.linspace(0, 1, 1025)[:, None]) / stretch)
        table /= table.sum(axis=1, keepdims=True)
        parts, size = [np.empty(0)], max(1, 4 * BLOCK_SAMPLES // len(taps))
        for first in range(start, stop, size):
            whole, fraction = np.divmod(np.arange(first, min(first + size, stop)) * self.step, 1)
            places = np.clip(whole.astype(int)[:, None] + taps, 0, len(self.signal) - 1)
            samples = self.signal.read(places[0, 0], places[-1, -1] + 1)[places - places[0, 0]]
            parts.append(np.einsum("ij,ij->i", samples, table[np.rint(fraction * 1024).astype(int)]))
        return np.concatenate(parts)


def resampled(signal: Signal, rate: float) -> Signal:
    """`signal` at `rate`, true in gain and phase up to a third of the lower of the two rates."""
    step = signal.rate / rate
    if abs(step - 1) * len(signal) < 1e-3:
        return replace(signal, rate=rate)
    return replace(
        signal,
        data=_Resampled(signal, step),
        rate=rate,
        gaps=tuple(Gap(math.ceil(gap.index / step), gap.seconds, gap.cause) for gap in signal.gaps),
        overloads=tuple(
            Overload(int(each.start / step), int(each.stop / step) + 1) for each in signal.overloads
        ),
        stored=None,
    )
