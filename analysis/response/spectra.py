"""Averaged auto- and cross-spectra of one input with its outputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import AnalysisError, Signal
from ...core.messages import Message
from ...core.signal import Complexes, Floats
from ..dsp.welch import Segments, fast_length
from .ambient_tail import ambient_power, ringing_length
from .correlation import MOST_IN_DOUBLE, offset_of
from .hits import Hit, exponential_rate, force_noise, windowed_force
from .lines import Lines, skew_correction

_LONGEST_HIT = 1 << 17


@dataclass(frozen=True, eq=False)
class _Single:
    """A signal as float32, less an `offset` that would use up the digits."""

    signal: Signal
    offset: float

    def __len__(self) -> int:
        return len(self.signal)

    def read(self, start: int, stop: int) -> Floats:
        samples = self.signal.read(start, stop)
        if samples.dtype == np.float32 or not self.offset:
            return samples.astype(np.float32, copy=False)
        return np.subtract(samples, self.offset, out=np.empty(len(samples), np.float32))


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """`input` is [line]; `outputs` and `cross`, which is the mean of conj(U)·Y, are [output, line].

    `averages` counts independent ones. `added_decay`, per second, is that of an exponential window.
    """

    frequencies: Floats
    input: Floats
    outputs: Floats
    cross: Complexes
    averages: float
    resolution: float
    window: str
    added_decay: float = 0.0

    @property
    def coherence(self) -> Floats:
        return np.minimum(1.0, np.abs(self.cross) ** 2 / (self.input * self.outputs + 1e-300))

    def at(self, kept: np.ndarray) -> "CrossSpectra":
        return replace(
            self,
            frequencies=self.frequencies[kept],
            input=self.input[kept],
            outputs=self.outputs[:, kept],
            cross=self.cross[:, kept],
        )


def segment_spectra(signals: Sequence[Signal], length: int) -> CrossSpectra:
    """Welch's method with a Hann window and half overlap. The first signal is the input."""
    if sum(map(len, signals)) > MOST_IN_DOUBLE:
        signals = [
            replace(signal, data=_Single(signal, offset_of(signal.read(0, 4096)))) for signal in signals
        ]
    segments = Segments(signals, length)
    count = len(signals)

    def measure(spectra: Complexes) -> Floats:
        """Rows of real and imaginary parts side by side: each channel's squares, then the cross-spectra."""
        parts = spectra.view(spectra.real.dtype)
        sums = np.empty((2 * count - 1, parts.shape[2]), parts.dtype)
        np.einsum("cij,cij->cj", parts, parts, out=sums[:count])
        spectra[1:] *= spectra[0].conj()
        spectra[1:].sum(axis=1, out=sums[count:].view(spectra.dtype))
        return sums

    sums, scale = segments.reduce(measure), segments.density_scale / segments.count
    power = (sums[:count, ::2] + sums[:count, 1::2]) * scale
    cross = sums[count:].view(complex) * scale * segments.alignment[1:]
    averages = segments.independent_count
    return CrossSpectra(
        segments.frequencies, power[0], power[1:], cross, averages, segments.resolution, "Hann"
    )


def line_spectra(outputs: Sequence[Lines], width: int) -> CrossSpectra:
    """Averages `width` neighbouring lines of the whole record: a sweep or a stepped sine wants no window."""
    first = np.arange(0, len(outputs[0]) - width + 1, width)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[: first[-1] + width], first)

    drive = outputs[0].input
    power = np.abs(drive) ** 2 + 1e-300
    return CrossSpectra(
        summed(power * outputs[0].frequencies) / summed(power),
        summed(power),
        np.array([summed(np.abs(lines.output) ** 2) for lines in outputs]),
        np.array([summed(drive.conj() * lines.output) for lines in outputs]),
        width,
        width / outputs[0].duration,
        "none",
    )


def _step(samples: Floats) -> float:
    """The least difference between two values, which is the converter's step if it shows at all."""
    levels = np.unique(samples)
    return float(np.diff(levels).min()) if len(levels) > 8 else 0.0


def hit_spectra(
    signals: Sequence[Signal], hits: Sequence[Hit], resolution: float | None
) -> tuple[CrossSpectra, list[Lines]]:
    """The spectra of `hits` under force and exponential windows, and their lines with no exponential one."""
    force, rate = signals[0], signals[0].rate
    length = min(hit.stop - hit.start for hit in hits)
    if resolution and round(rate / resolution) > length:
        raise AnalysisError(
            f"Each hit lasts only {length / rate:.3g} s, so the finest resolution is {rate / length:.3g} Hz. "
            + Message("Set {resolution} to that or more, or wait longer between hits.")
        )
    longest = min(_LONGEST_HIT * 2, max(_LONGEST_HIT // 2, 8 * _LONGEST_HIT // len(signals)))
    whole = min(length, longest)
    length = whole if resolution else ringing_length(signals[1:], hits[0], whole)
    has_tail = length < whole
    length = 2 * (round(rate / resolution) // 2 if resolution else fast_length(length / 2))
    if length < 64:
        raise AnalysisError(f"Only {length} samples follow a hit. Record for longer after each one.")
    frequencies = np.fft.rfftfreq(length, 1 / rate)

    def response(signal: Signal, hit: Hit) -> Floats:
        samples = signal.read(hit.start, hit.start + length).astype(float)
        return samples - samples[length // 2 :].mean()

    decay = max(exponential_rate(response(signal, hits[0]), rate) for signal in signals[1:])
    window = np.exp(-decay * np.arange(length) / rate)
    power = np.zeros((len(signals), len(frequencies)))
    cross, plain_cross = np.zeros((2, len(signals) - 1, len(frequencies)), complex)
    plain_outputs = np.zeros(cross.shape)
    plain_power, transient = np.full(len(frequencies), 1e-300), np.zeros(len(frequencies), complex)
    for hit in hits:
        pulse = windowed_force(force, hit, length)
        # The force gets the exponential window too: only then does it add the same decay to every mode.
        probe, plain_probe = np.fft.rfft(pulse * window).conj(), np.fft.rfft(pulse).conj()
        power[0] += np.abs(probe) ** 2
        plain_power += np.abs(plain_probe) ** 2
        transient += plain_probe * math.copysign(1, hit.peak)
        for number, signal in enumerate(signals[1:]):
            samples = response(signal, hit)
            spectrum = np.fft.rfft(samples * window)
            power[number + 1] += np.abs(spectrum) ** 2
            cross[number] += probe * spectrum
            plain = np.fft.rfft(samples)
            plain_cross[number] += plain_probe * plain
            plain_outputs[number] += np.abs(plain) ** 2
    late = np.array([skew_correction(signal, force, frequencies) for signal in signals[1:]])
    size = np.sqrt(plain_power)
    drive, transient = size.astype(complex), (transient / size).astype(complex)
    shared = Lines(frequencies, drive, drive, transient, None, len(hits), length / rate, True, rate / 2)
    shared = replace(shared, force_noise=force_noise(force, hits[0]))
    lines = [
        replace(shared, output=each / size, rounding=length * _step(response(signal, hits[0])) ** 2 / 12)
        for each, signal in zip(plain_cross * late, signals[1:], strict=True)
    ]
    if len(hits) > 1:
        scatter = (plain_outputs - np.abs(plain_cross) ** 2 / plain_power) / (len(hits) - 1)
        lines = [replace(each, scatter=row) for each, row in zip(lines, scatter, strict=True)]
    if has_tail:
        pairs = zip(lines, signals[1:], strict=True)
        lines = [replace(each, ambient=ambient_power(signal, hits, length)) for each, signal in pairs]
    windows = "force and exponential" if decay else "force"
    return CrossSpectra(
        frequencies, power[0], power[1:], cross * late, len(hits), rate / length, windows, decay
    ), lines
