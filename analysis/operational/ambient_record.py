"""Channels brought to one clock, one kind of motion and one scale, as lines of a spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core import AnalysisError, InputError, Signal
from ...core.signal import Complexes, Floats
from ...core.units import signal_unit
from ..dsp.mode_checks import Spectrum
from ..dsp.resampling import decimated, resampled

_FEWEST_SAMPLES = 256
_MOST_VALUES, _MOST_SAMPLES = 1 << 22, 1 << 19
"""Of all channels together, and of each, after decimation. They bound the memory and the time."""
_TAPER = 0.02
"""Each end of an unbroken stretch is faded over this share of it, so that strong bands do not leak."""
_RATE_OVER_TOP = 4.0


@dataclass(frozen=True, eq=False)
class AmbientRecord:
    """The unbroken stretches of a record, end to end.

    Attributes:
        spectra: [channel, line], with lines 1/`seconds` apart from zero. Each channel is over its `scales`.
        window: The weight that each sample had.
        stretches: Where each stretch is at full strength, in shares of `seconds`.
        whole: False if the record was too long to be taken whole.
    """

    spectra: Complexes
    scales: Floats
    window: Floats
    seconds: float
    stretches: tuple[tuple[float, float], ...]
    whole: bool

    def shape(self, entries: Complexes) -> Complexes:
        """`entries` for the rows of `spectra`, in the channels' true proportions, with the largest 1."""
        true = entries * self.scales
        return true / true[np.abs(true).argmax()]

    def between(self, low: float, high: float) -> slice:
        """The lines from `low` to `high` Hz."""
        first, last = np.clip(np.rint(np.array([low, high]) * self.seconds), 1, self.spectra.shape[1] - 1)
        return slice(int(first), int(last) + 1)

    def unbroken_starts(self, count: int, length: int) -> np.ndarray:
        """Of `count` samples over the record, those that begin `length` in a row within one stretch."""
        spans = [np.arange(math.ceil(a * count), int(b * count) - length + 1) for a, b in self.stretches]
        return np.concatenate(spans)

    def averaged(self, lines: int) -> Spectrum:
        """The power of all channels, averaged over so many neighbouring `lines`."""
        power = np.sum(np.abs(self.spectra[:, 1:]) ** 2, axis=0)
        power = power[: len(power) // lines * lines].reshape(-1, lines).mean(axis=1)
        return Spectrum((np.arange(len(power)) * lines + (lines + 1) / 2) / self.seconds, power)


def ambient_record(signals: Sequence[Signal], top: float | None) -> AmbientRecord:
    """The time that `signals` share, up to a little over `top` Hz, as the first one's kind of motion."""
    from scipy.fft import next_fast_len, rfft
    from scipy.signal import detrend
    from scipy.signal.windows import tukey

    rate = min(signal.rate for signal in signals)
    factor = max(1, int(rate / _RATE_OVER_TOP / top)) if top else 1
    most = min(_MOST_SAMPLES, _MOST_VALUES // len(signals))
    pieces, tapers, edges, whole, skews = [], [], [0], True, []
    for run in _shared_runs([resampled(signal, rate) for signal in signals]):
        slow = decimated([run], factor)[0] if factor > 1 else run
        count = min(len(slow[0]), most - edges[-1])
        whole &= count == len(slow[0])
        if count >= _FEWEST_SAMPLES:
            samples = np.array([each.read(0, count) for each in slow], dtype=float)
            if not np.isfinite(samples).all():
                raise InputError("The record holds values that are not numbers. Remove them first.")
            samples = detrend(samples) * (np.ptp(samples, axis=1, keepdims=True) > 0)
            pieces.append(samples)
            tapers.append(tukey(count, 2 * _TAPER))
            edges.append(edges[-1] + count)
            skews = [each.start - run[0].start for each in run]
    if not pieces:
        raise AnalysisError(
            "The channels share no unbroken stretch that is long enough. Record them together, for at least "
            "several hundred cycles of the lowest mode."
        )
    count = next_fast_len(edges[-1], real=True) or edges[-1]
    window = np.concatenate([*tapers, np.zeros(count - edges[-1])])
    spectra, seconds = (
        np.asarray(rfft(np.hstack(pieces) * window[: edges[-1]], count, norm="forward")),
        count * factor / rate,
    )
    s = 1j * math.tau * np.arange(1, spectra.shape[1]) / seconds
    units = [signal_unit(signal.unit) for signal in signals]
    kinds = [unit.derivatives if unit else None for unit in units]
    first = next((kind for kind in kinds if kind is not None), 0)
    for row, kind, skew in zip(spectra, kinds, skews, strict=True):
        row[1:] *= np.exp(-s * skew) * (1 if kind is None else s ** (first - kind))
    # The median, since integration and drift make a few low lines outweigh all the rest.
    scales = np.median(np.abs(spectra[:, : round(top * seconds) + 2 if top else None]), axis=1)
    spectra /= np.where(scales > 0, scales, 1.0)[:, None]
    stretches = [(a + _TAPER * (b - a), b - _TAPER * (b - a)) for a, b in pairwise(np.array(edges) / count)]
    in_si = np.array([unit.factor if unit else 1.0 for unit in units])
    return AmbientRecord(spectra, scales * in_si, window, seconds, tuple(stretches), whole)


def _shared_runs(signals: Sequence[Signal]) -> list[list[Signal]]:
    """The stretches in which no channel has a gap, cut to the nearest sample."""
    rate, shared = signals[0].rate, [[run] for run in signals[0].runs()]
    for signal in signals[1:]:
        waiting, runs, shared = shared[::-1], list(signal.runs())[::-1], []
        while waiting and runs:
            group, run = waiting[-1], runs[-1]
            late = round((run.start - group[0].start) * rate)
            first, last = max(0, late), min(len(group[0]), late + len(run))
            if last > first:
                shared.append(
                    [*(each.part(first, last) for each in group), run.part(first - late, last - late)]
                )
            (runs if late + len(run) < len(group[0]) else waiting).pop()
    return shared
