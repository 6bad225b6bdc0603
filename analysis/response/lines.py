"""A whole test as the spectral lines that the modal fit works on.

The plain DFT of any stretch of a linear system's input U and output Y obeys Y = H·U + T exactly, where the
transient T, which is what leakage really is, has the poles of H (Pintelon and Schoukens, System
Identification, 2012). So the fit needs no window and no steady state, whatever the excitation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import AnalysisError, Signal
from ...core.signal import Complexes, Floats
from ..dsp.resampling import decimated
from ..dsp.smoothing import running_mean
from ..dsp.welch import fast_length, unbroken
from .correlation import folded

FEWEST_SAMPLES = 128
_LINES_NEAR_DC = 3
_NEIGHBOURS = 16
_MOST_SAMPLES = 1 << 18
"""Of one channel in one transform."""
_MOST_SAMPLES_IN_ALL = 1 << 19


@dataclass(frozen=True, eq=False)
class Lines:
    """One output against its input: `output` = H·`input` + T·`transient` + noise, at each frequency.

    Attributes:
        transient: None for a ready-made curve, whose `input` is 1.
        variance: The noise power at each line, if it is known beforehand.
        averages: How many stretches of the record each line sums.
        duration: The length in seconds of the stretch that was transformed; 0 for a ready-made curve.
        pulse: The input is an impact at the start of the stretch, which the fit cannot tell from a transient.
        rounding: The noise power that the converter's steps are worth. A decay that fades below one step
            leaves errors that are smooth over frequency, and would pass for weak modes.
        force_noise: The RMS noise on the force of an impact, and the samples that its window lets through.
        ambient: The power at each line of the motion that went on without the impact, if it was measured.
        scatter: With several impacts, the power at each line by which their responses differ.
    """

    frequencies: Floats
    input: Complexes
    output: Complexes
    transient: Complexes | None = None
    variance: Floats | None = None
    averages: float = 1.0
    duration: float = 0.0
    pulse: bool = False
    nyquist: float = math.inf
    rounding: float = 0.0
    force_noise: tuple[float, float] = (0.0, 0.0)
    ambient: Floats | None = None
    scatter: Floats | None = None

    def __len__(self) -> int:
        return len(self.frequencies)

    def within(self, low: float, high: float) -> "Lines":
        if self.duration:
            low = max(low, (_LINES_NEAR_DC - 0.5) / self.duration)
        frequencies = self.frequencies
        return self.at(slice(np.searchsorted(frequencies, low), np.searchsorted(frequencies, high, "right")))

    def at(self, kept: slice | np.ndarray) -> "Lines":
        return replace(
            self,
            frequencies=self.frequencies[kept],
            input=self.input[kept],
            output=self.output[kept],
            transient=None if self.transient is None else self.transient[kept],
            variance=None if self.variance is None else self.variance[kept],
            ambient=None if self.ambient is None else self.ambient[kept],
            scatter=None if self.scatter is None else self.scatter[kept],
        )

    def delayed(self, seconds: float) -> Complexes:
        """The input, so much later."""
        return self.input * np.exp(-2j * np.pi * seconds * self.frequencies) if seconds else self.input

    def spacing_at(self, frequency: float) -> float:
        """The distance in Hz between the lines near `frequency`."""
        place = int(np.searchsorted(self.frequencies, frequency))
        near = self.frequencies[max(0, place - 3) : place + 3]
        return float(near[-1] - near[0]) / (len(near) - 1)


def driven_lines(lines: Lines) -> np.ndarray | slice:
    """The harmonics of a periodic input, or all lines if the input is not periodic.

    The lines between hold nothing but the input channel's noise, which would pull the response to zero.
    """
    power = np.abs(lines.input) ** 2
    if len(power) < 4 * _NEIGHBOURS:
        return slice(None)
    blocks = power[: len(power) // _NEIGHBOURS * _NEIGHBOURS].reshape(-1, _NEIGHBOURS)
    floors = np.pad(np.sort(blocks, axis=1)[:, _NEIGHBOURS // 4], (1, 2), mode="edge")
    # A harmonic stands above the lines on both sides of it, as the top of a slope does not.
    driven = power > 40 * np.repeat(np.maximum(floors[:-2], floors[2:]), _NEIGHBOURS)[: len(power)]
    # One tone, however strong, does not make the noise that goes with it periodic.
    power[np.abs(np.arange(len(power)) - power.argmax()) < _NEIGHBOURS] = 0
    periodic = (power @ driven) > 0.8 * power.sum() and not driven[: _NEIGHBOURS // 4].all()
    return driven if periodic and driven.sum() >= 16 else slice(None)


def skew_correction(signal: Signal, reference: Signal, frequencies: Floats) -> Complexes:
    """The factors that refer a transform of `signal` to the clock of `reference`."""
    return np.exp(-2j * np.pi * (signal.start - reference.start) * frequencies)


def record_lines(signals: Sequence[Signal], highest: float, *, to_the_ends: bool = False) -> list[Lines]:
    """Lines up to `highest` Hz for each output in `signals`, the first of which is the input.

    Memory is bounded: a long record is decimated and, if it is still too long, folded into correlations.
    Folding takes little from the first and last tenth of the record unless `to_the_ends` is set, as it must
    be for a sweep, which visits some frequencies only there.
    """
    most = min(_MOST_SAMPLES, max(1 << 16, _MOST_SAMPLES_IN_ALL * 2 // len(signals)))
    runs = [[signal.part(*stretch) for signal in signals] for stretch in unbroken(signals)]
    longest = max(len(run[0]) for run in runs)
    factor = min(int(signals[0].rate / (3 * highest)), -(-longest // most) * 4, longest // 4096)
    if longest > most and factor > 1:
        runs = decimated(runs, factor)
    runs.sort(key=lambda run: -len(run[0]))
    lengths = np.array([len(run[0]) for run in runs])
    if lengths[0] < FEWEST_SAMPLES:
        raise AnalysisError(
            f"The longest unbroken stretch has only {lengths[0]} samples, too few for a frequency response. "
            "Record for longer."
        )
    if lengths[0] <= most and (lengths[0] > 0.8 * lengths.sum() or lengths[0] < 8 * FEWEST_SAMPLES):
        found = _dft_lines(runs[0])
    else:
        typical = int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])
        lags = min(most // 2, max(typical // 8, min(typical // 3, 8192), FEWEST_SAMPLES))
        found = _correlation_lines(runs, fast_length(lags / 4) * 4, to_the_ends)
    return [replace(lines.within(0, highest), nyquist=signals[0].rate / 2) for lines in found]


def _dft_lines(signals: Sequence[Signal]) -> list[Lines]:
    def transform(signal: Signal) -> Complexes:
        samples = signal.samples
        return np.fft.rfft(samples - samples.mean())

    duration = len(signals[0]) / signals[0].rate
    frequencies = np.arange(len(signals[0]) // 2 + 1) / duration
    drive, found = transform(signals[0]), []
    for signal in signals[1:]:
        late = skew_correction(signal, signals[0], frequencies)
        found.append(Lines(frequencies, drive, transform(signal) * late, late, duration=duration))
    return found


def _correlation_lines(runs: Sequence[Sequence[Signal]], lags: int, to_the_ends: bool) -> list[Lines]:
    """Correlates every channel with the input, over `lags` lags.

    The correlations are sums of shifted stretches of the record, so they are one more input and output of
    the same system, with one transient. That is exact if no stretch runs off the record, or if the
    structure is at rest there.
    """
    signals = runs[0]
    correlations, used = folded(runs, lags, to_the_ends)
    duration = lags / signals[0].rate
    frequencies = np.arange(lags // 2 + 1) / duration
    # Undoing the shift by a quarter of the lags leaves the input's lines close to its real power spectrum.
    shift = 1j ** (np.arange(len(frequencies)) % 4)
    drive, *outputs = (
        np.fft.rfft(each) * shift * skew_correction(signal, signals[0], frequencies)
        for each, signal in zip(correlations, signals, strict=True)
    )
    scale = 1 / np.sqrt(running_mean(np.abs(drive), 2) + np.finfo(float).tiny)
    drive, transient = drive * scale, shift * scale
    return [
        Lines(frequencies, drive, output * scale, transient, averages=used / lags, duration=duration)
        for output in outputs
    ]
