"""A long record folded into the correlations of its channels with its input, in flat memory."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...core import Signal
from ...core.signal import Complexes, Floats
from ..dsp.threads import in_threads, thread_count

MOST_IN_DOUBLE = 1 << 23
"""More samples than this are transformed in single precision: twice as fast, with errors 130 dB down."""
_ROWS = 4
"""The FFT works on so many at once."""


class _Block(NamedTuple):
    """A stretch of some `channels`, as `rows`. `probe` gives the `_probe` of `used` samples of the input."""

    channels: slice
    rows: Floats
    probe: Callable[[], Complexes]
    used: int


def folded(runs: Sequence[Sequence[Signal]], lags: int, to_the_ends: bool) -> tuple[list[Floats], int]:
    """Each channel's correlation with the first, from a quarter of `lags` before it, and the samples used.

    Unless `to_the_ends`, only those samples of the input are used that have all their lags in one of `runs`.
    """
    long = sum(len(signal) for run in runs for signal in run) > MOST_IN_DOUBLE
    # Of each block, all but `lags` samples are new, so a long record is quickest in longer ones.
    size, kind = (4 * lags, np.float32) if long else (2 * lags, np.float64)
    sums = np.zeros((len(runs[0]), size // 2 + 1), np.result_type(kind, np.complex64))
    used, threads = 0, min(2, thread_count()) if long else 1
    blocks = _blocks(runs, lags, size, to_the_ends, kind)
    for channels, count, products in in_threads(_cross_products, blocks, threads):
        used += 0 if channels.start else count
        sums[channels] += products
        del products  # Or it would be held while the next are made.
    return [np.fft.irfft(total.astype(complex))[:lags] * size**2 for total in sums], used


def _blocks(
    runs: Sequence[Sequence[Signal]], lags: int, size: int, to_the_ends: bool, kind: type[np.floating]
) -> Iterator[_Block]:
    """Stretches of `size` samples, each of which holds all the lags for its part of the input."""
    before = lags // 4
    for run in runs:
        length = len(run[0])
        start, stop = (0, length) if to_the_ends else (before, length - lags + before)
        overlaps = [np.empty(0, kind)] * len(run)
        for first in range(start, stop, size - lags):
            count, probe = min(size - lags, stop - first), None
            for group in range(0, len(run), _ROWS):
                rows = np.empty((len(run[group : group + _ROWS]), size), kind)
                for channel, row in enumerate(rows, group):
                    overlaps[channel] = _fill(row, run[channel], first - before, overlaps[channel], lags)
                probe = probe or cache(partial(_probe, rows[0, before : before + count], lags, size))
                yield _Block(slice(group, group + _ROWS), rows, probe, count)


def _fill(row: Floats, signal: Signal, start: int, overlap: Floats, lags: int) -> Floats:
    """Fills `row` from sample `start` on, with zeros beyond the record's ends.

    `overlap` holds the first samples, if the row before has read them. Gives those for the next row.
    """
    at, stop = max(0, -start), start + len(row)
    fresh = signal.read(start + at + len(overlap), stop)
    # The input's part loses its mean, which leaves the channels' own without effect. They go only where they
    # would cost digits, or make a step at an end.
    if at or stop > len(signal):
        level = (signal.read(0, lags) if at else signal.read(-lags, len(signal))).mean(dtype=float)
    else:
        level = offset_of(fresh)
    row[:at] = 0
    for samples in (overlap, fresh):
        row[at : at + len(samples)] = samples - np.float64(level) if level else samples
        at += len(samples)
    row[at:] = 0
    return fresh[-lags:].copy() if stop <= len(signal) and len(fresh) >= lags else fresh[:0]


def offset_of(samples: Floats) -> float:
    """The level at which `samples` begin, or zero if that is too small to cost a digit."""
    first = samples[:4096]
    return float(first.mean()) if abs(first.mean()) > first.std() else 0.0


def _probe(part: Floats, lags: int, size: int) -> Complexes:
    """The conjugate transform of `part`, with the mean taken from each `lags` of it against drift."""
    level = np.concatenate([each - each.mean() for each in np.split(part, range(lags, len(part), lags))])
    # Only with the division by its length does NumPy keep a transform of float32 in float32.
    return np.fft.rfft(level, size, norm="forward").conj()


def _cross_products(block: _Block) -> tuple[slice, int, Complexes]:
    if not block.channels.start:
        block.probe()  # First, so that it is ready when the other thread needs it.
    products = np.fft.rfft(block.rows, norm="forward")
    products *= block.probe()
    return block.channels, block.used, products
