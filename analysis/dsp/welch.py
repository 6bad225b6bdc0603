"""Windowed FFTs of overlapping segments: several channels in lockstep, across no gap, in flat memory.

`Segments.transforms` yields the spectra a few at a time. `Segments.reduce` folds them on several threads:

    segments = Segments([force, response], 8192)
    cross = segments.reduce(lambda spectra: (spectra[0].conj() * spectra[1]).sum(axis=0))
    cross *= segments.density_scale / segments.count     # as scipy.signal.csd
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ...core import AnalysisError, InputError, Recording, Signal
from ...core.signal import Complexes, Floats
from .threads import in_threads, keep_freed_memory, thread_count
from .windows import lobe_bins, shared_weight, window_name, window_values

Signals = Signal | Recording | Iterable[Signal]

_BATCH_SAMPLES = 1 << 17
"""A channel's samples in one call of the FFT: few enough to stay in cache."""
_CHUNK_SAMPLES = 1 << 20
"""The samples of all channels in one task of a thread."""
_ROW = 4096
"""OpenBLAS starts no threads for a dot product of so few samples."""


def each_signal(signals: Signals) -> tuple[Signal, ...]:
    """One signal, several or a recording, as a tuple that is not empty."""
    if isinstance(signals, Recording):
        return signals.signals or (signals[1],)
    found = (signals,) if isinstance(signals, Signal) else tuple(signals)
    if not found or not all(isinstance(signal, Signal) for signal in found):
        raise InputError("Give a Signal, several, or a Recording. For an array: Signal(samples, rate).")
    return found


def unbroken(signals: Sequence[Signal]) -> list[tuple[int, int]]:
    """The stretches of sample numbers, start up to stop, in which none of `signals` has a gap."""
    length = min(map(len, signals))
    gaps = (gap.index for signal in signals for gap in signal.gaps if gap.index < length)
    return list(pairwise(sorted({0, length, *gaps})))


def fast_length(most: float) -> int:
    """The largest length up to `most` that has no prime factor above 5, which the FFT does fastest."""
    most = max(1, int(most))
    odd = (3**threes * 5**fives for threes in range(8) for fives in range(6))
    return max(part << ((most // part).bit_length() - 1) for part in odd if part <= most)


class Segments:
    """Signals of one rate, cut alike into windowed segments of `length` samples.

    Segments start afresh after each gap. Channels are paired by sample number, up to the end of the
    shortest; `alignment` corrects their phases for differences in `Signal.start`.

    Args:
        overlap: The share of a segment that the next one repeats.
        window: A name from `windows.COSINES`, or `length` weights.
        remove_mean: Whether each segment loses its mean before it is windowed.
    """

    def __init__(
        self,
        signals: Sequence[Signal],
        length: int,
        *,
        overlap: float = 0.5,
        window: str | Floats = "hann",
        remove_mean: bool = True,
    ) -> None:
        self.signals = tuple(signals)
        self.rate = self.signals[0].rate
        if not all(math.isclose(signal.rate, self.rate, rel_tol=1e-9) for signal in self.signals):
            rates = ", ".join(f'"{signal.name}" {signal.rate:g} Hz' for signal in self.signals)
            raise InputError(f"These channels must share one sample rate, but have {rates}. Resample them.")
        if not 0 <= overlap <= 0.95:
            raise InputError(f"An overlap runs from 0 to 95 %, not {100 * overlap:g} %. Try 50%.")
        self.length = length
        self.step = max(1, length - int(length * overlap))
        stretches = unbroken(self.signals)
        starts = (range(start, stop - length + 1, self.step) for start, stop in stretches)
        self.starts = [run for run in starts if run]
        """For each unbroken stretch, the first sample of each of its segments."""
        self.count = sum(map(len, self.starts))
        if length < 2 or not self.count:
            longest = max((stop - start for start, stop in stretches), default=0)
            raise AnalysisError(
                f'"{self.signals[0].name}" has only {longest} unbroken samples, and a segment takes '
                f"{max(length, 2)}. Ask for a coarser resolution, or record for longer."
            )
        self.window = window_values(window_name(window), length) if isinstance(window, str) else window
        self.remove_mean = remove_mean
        # A cosine window confines a segment's mean to the first few bins.
        lobe = lobe_bins(window_name(window)) if isinstance(window, str) else 0
        self._mean_lines = np.fft.rfft(self.window)[:lobe] if 0 < lobe < length // 4 else None
        # The FFT is asked to divide by the length: only then does numpy keep float32 in float32, at a
        # fifth of the time. The window makes up for it.
        self._weights = {np.dtype(kind): (self.window * length).astype(kind) for kind in ("f4", "f8")}
        # The FFT works on four rows at once.
        self._batch = 4 * max(1, _BATCH_SAMPLES // length // 4) if length <= _BATCH_SAMPLES else 1

    @property
    def resolution(self) -> float:
        """The spacing of the bins in Hz."""
        return self.rate / self.length

    @cached_property
    def frequencies(self) -> Floats:
        return np.arange(self.length // 2 + 1) * self.resolution

    @cached_property
    def density_scale(self) -> Floats:
        """What turns a product of two transforms into a one-sided density, in units squared per Hz."""
        scale = np.full(self.length // 2 + 1, 2 / (self.rate * shared_weight(self.window)))
        scale[0] /= 2
        if self.length % 2 == 0:
            scale[-1] /= 2
        return scale

    @cached_property
    def independent_count(self) -> float:
        """How many separate segments would average noise as well as these overlapping ones (Welch 1967)."""
        whole, spread = shared_weight(self.window), float(self.count)
        for lag, shift in enumerate(range(self.step, self.length, self.step), 1):
            pairs = sum(max(0, len(run) - lag) for run in self.starts)
            spread += 2 * pairs * (shared_weight(self.window, shift) / whole) ** 2
        return self.count**2 / spread

    @property
    def alignment(self) -> Complexes:
        """Factors, [channel, bin], that refer each channel's transforms to the first channel's clock."""
        late = np.array([signal.start - self.signals[0].start for signal in self.signals])
        return np.exp(-2j * np.pi * late[:, None] * self.frequencies)

    def transforms(self) -> Iterator[tuple[range, Complexes]]:
        """In order, a few segments' first samples and their plain FFTs as [channel, segment, bin].

        The transforms are complex64 if every channel is float32.
        """
        keep_freed_memory()
        for starts, blocks in self._chunks():
            for batch, spectra in self._batches(blocks, len(starts), self._batch):
                yield starts[batch], spectra

    def reduce(
        self, measure: Callable[[Complexes], NDArray[Any]], combine: np.ufunc = np.add
    ) -> NDArray[Any]:
        """Combines `measure(spectra)` over batches shaped as those of `transforms`, in double precision.

        `measure` runs on several threads at once. The result does not depend on how many.
        """

        def work(chunk: tuple[range, list[Floats]]) -> NDArray[Any]:
            batches = self._batches(chunk[1], len(chunk[0]), 2 * self._batch)
            return _fold((measure(spectra) for _, spectra in batches), combine)

        # Each thread holds the spectra of every channel, so more would cost more memory than they save time.
        return _fold(in_threads(work, self._chunks(), min(self._threads, 2)), combine)

    def power(self) -> Floats:
        """Each channel's power density, [channel, bin]."""
        return self.power_and_variance()[0]

    def power_and_variance(self, *, hold: bool = False) -> tuple[Floats, Floats]:
        """`power` or, with `hold`, the segments' highest; and each channel's plain variance."""
        measure, combine = (_highest_power, np.maximum) if hold else (_summed_power, np.add)
        ends = {run[-1]: run.stop + self.length - 1 for run in self.starts}

        def read(rows: slice, starts: range) -> tuple[slice, range, list[Floats]]:
            stop = ends.get(starts[-1], starts[-1] + self.length)
            return rows, starts, [signal.read(starts[0], stop) for signal in self.signals[rows]]

        def work(task: tuple[slice, range, list[Floats]]) -> tuple[slice, list[tuple[Floats, Floats]]]:
            rows, starts, blocks = task
            found, own = [], None if starts[-1] in ends else len(starts) * self.step
            # One channel at a time stays in cache, and has room for longer batches.
            for block in blocks:
                sums, batches = _sums(block[:own]), self._batches([block], len(starts), 2 * self._batch)
                found.append((_fold((measure(each[0]) for _, each in batches), combine), sums))
            return rows, found

        # Many channels are taken a few at a time, so that a task is no larger for them.
        group = max(1, _CHUNK_SAMPLES // (self._chunk_size * self.step))
        tasks = (
            read(slice(first, first + group), starts)
            for starts in self._chunk_starts()
            for first in range(0, len(self.signals), group)
        )
        total, sums = np.zeros((len(self.signals), self.length // 2 + 1)), np.zeros((len(self.signals), 3))
        with np.errstate(invalid="ignore", over="ignore"):
            for rows, found in in_threads(work, tasks, self._threads):
                sums[rows] += [each for _, each in found]
                for row, (power, _) in zip(total[rows], found, strict=True):
                    combine(row, power, out=row)
            variance = sums[:, 2] / sums[:, 0] - (sums[:, 1] / sums[:, 0]) ** 2
        return total * (self.density_scale / (1 if hold else self.count)), variance

    @property
    def _threads(self) -> int:
        return thread_count() if self.count * self.length * len(self.signals) > 4 * _CHUNK_SAMPLES else 1

    @property
    def _chunk_size(self) -> int:
        return self._batch * max(1, _CHUNK_SAMPLES // (len(self.signals) * self._batch * self.step))

    def _chunk_starts(self) -> Iterator[range]:
        size = self._chunk_size
        return (run[first : first + size] for run in self.starts for first in range(0, len(run), size))

    def _chunks(self) -> Iterator[tuple[range, list[Floats]]]:
        for starts in self._chunk_starts():
            yield starts, [signal.read(starts[0], starts[-1] + self.length) for signal in self.signals]

    def _batches(self, blocks: list[Floats], count: int, size: int) -> Iterator[tuple[slice, Complexes]]:
        kind = np.result_type(*blocks)
        channels = [self._frames(block, count) for block in blocks]
        work = np.empty((min(count, size), self.length), kind)
        for first in range(0, count, size):
            batch = slice(first, min(first + size, count))
            windowed = work[: batch.stop - first]
            shape = (len(blocks), len(windowed), self.length // 2 + 1)
            spectra = np.empty(shape, np.result_type(kind, np.complex64))
            # Samples that are not finite spoil the result, where callers look for them.
            with np.errstate(invalid="ignore", over="ignore"):
                for (frames, before, after), out in zip(channels, spectra, strict=True):
                    rows = (
                        frames[batch]
                        if before is None
                        else np.subtract(frames[batch], before[batch], out=windowed)
                    )
                    np.fft.rfft(np.multiply(rows, self._weights[kind], out=windowed), norm="forward", out=out)
                    if after is not None:
                        out[:, : after.shape[1]] -= after[batch]
            yield batch, spectra

    def _frames(self, block: Floats, count: int) -> tuple[Floats, Floats | None, Complexes | None]:
        """The segments as rows, and what to take from them before or after the FFT to remove their means."""
        frames = as_strided(block, (count, self.length), (self.step * block.strides[0], block.strides[0]))
        if not self.remove_mean:
            return frames, None, None
        with np.errstate(invalid="ignore", over="ignore"):
            if self.length == 2 * self.step:
                halves = np.einsum("ij->i", block[: (count + 1) * self.step].reshape(-1, self.step))
                means = (halves[:-1] + halves[1:])[:, None] / self.length
            else:
                means = np.einsum("ij->i", frames)[:, None] / self.length
            # An offset no larger than the vibration costs no precision, and is cheaper to take out after.
            if self._mean_lines is not None and np.abs(means).max() < np.abs(frames[:, :1] - means).max():
                return frames, None, means * self._mean_lines
        return frames, means, None


def _fold(parts: Iterable[NDArray[Any]], combine: np.ufunc) -> NDArray[Any]:
    parts = iter(parts)
    total = next(parts)
    total = total.astype(np.result_type(total, np.float64))
    for part in parts:
        combine(total, part, out=total)
    return total


def _sums(samples: Floats) -> Floats:
    """Their number, their sum, and that of their squares."""
    # BLAS squares three times as fast as `einsum`.
    whole, rest = np.split(samples, [len(samples) // _ROW * _ROW])
    with np.errstate(invalid="ignore", over="ignore"):
        squares = np.vecdot(*[whole.reshape(-1, _ROW)] * 2).sum() + rest @ rest
    return np.array([len(samples), np.einsum("i->", samples), squares], float)


def _summed_power(spectra: Complexes) -> Floats:
    parts = spectra.view(spectra.real.dtype)
    squares = np.einsum("ij,ij->j", parts, parts)
    return squares[::2] + squares[1::2]


def _highest_power(spectra: Complexes) -> Floats:
    return np.square(np.abs(spectra).max(axis=0))
