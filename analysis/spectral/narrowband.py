"""Spectra as amplitude, RMS or PSD, in the unit that is asked for, with their peaks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...core import Caveat, InputError, Result, Signal
from ...core.chart import Axis, Chart, Line, Mark
from ...core.checks import choice
from ...core.messages import Message
from ...core.result import Fact, Group, Note, View
from ...core.signal import Floats
from ...core.uncertainty import distinct
from ..arguments import takes_arrays
from ..dsp.welch import Signals
from ..signal_checks import input_warnings
from .channels import skipping_unusable, target_units
from .charts import curve_columns, peak_marks, peak_table, visible_end
from .display import Display, Scale, check_band, shown_in
from .peaks import Peak, find_peaks, lowest_motion
from .psd import Density, densities, finer_density
from .scales import as_decibels, decibel_unit, per_hertz
from .steadiness import unsteady_levels

Average = Literal["mean", "peak-hold"]

_TRIED_FINER = 1 << 21
"""The longest record that is read a second time in the hope of parting two tones."""
_CAPTIONS = {"peak": "Amplitude, peak", "rms": "Amplitude, RMS", "psd": "PSD"}


@dataclass(frozen=True, eq=False)
class ChannelSpectrum:
    """One channel's spectrum. The curves are in `unit`, at `frequencies` in Hz.

    Attributes:
        name: The channel's name.
    """

    name: str
    _density: Density = field(repr=False)
    _display: Display = field(repr=False)

    @property
    def unit(self) -> str:
        return self._display.unit

    @property
    def resolution_hz(self) -> float:
        return self._density.resolution

    @property
    def window(self) -> str:
        return self._density.window

    @property
    def averages(self) -> int:
        return self._density.averages

    @cached_property
    def band_hz(self) -> tuple[float, float]:
        """The frequencies shown. Integration turns noise into a slope near zero, which is left out."""
        low, high = self._display.band or (0.0, math.inf)
        if self._display.derivatives < 0 and low == 0:
            low = lowest_motion(self._density, self._found)
        return low, min(high, self._density.rate / 2)

    @cached_property
    def _bins(self) -> slice:
        low, high = (edge / self.resolution_hz for edge in self.band_hz)
        return slice(math.ceil(low - 1e-6), math.floor(high + 1e-6) + 1)

    @property
    def frequencies(self) -> Floats:
        return self._density.frequencies[self._bins]

    @property
    def density(self) -> Floats:
        """One-sided power density, in `unit` squared per Hz."""
        return self._density.values[self._bins] * self._display.gain(self.frequencies) ** 2

    @cached_property
    def amplitudes(self) -> Floats:
        """Zero-to-peak amplitude at each bin. A tone between bins reads low here, and true in `peaks`."""
        return np.sqrt(self._density.tone_power[self._bins]) * self._display.gain(self.frequencies)

    @property
    def rms(self) -> float:
        """The RMS of all that lies in `band_hz`."""
        return math.sqrt(self.density.sum() * self.resolution_hz)

    @cached_property
    def values(self) -> Floats:
        """The curve on the scale that was asked for, in `values_unit`."""
        return self._on_scale(self.density if self._display.scale == "psd" else self.amplitudes)

    @property
    def values_unit(self) -> str:
        psd = self._display.scale == "psd"
        if self._display.decibels:
            return decibel_unit(self.unit, density=psd)
        return per_hertz(self.unit) if psd else self.unit

    def _on_scale(self, values: Floats) -> Floats:
        """`values` are densities on the scale "psd", and else zero-to-peak amplitudes."""
        scale = self._display.scale
        linear = values / math.sqrt(2) if scale == "rms" else values
        if not self._display.decibels:
            return linear
        return as_decibels(np.sqrt(linear) if scale == "psd" else linear, self.unit)

    @cached_property
    def _found(self) -> list[Peak]:
        low, high = self._display.band or (0.0, math.inf)

        def weight(frequencies: Floats) -> Floats:
            inside = (frequencies >= 0.9 * low) & (frequencies <= 1.1 * high)
            return self._display.gain(frequencies) * inside

        return find_peaks(self._density, self._display.peaks, weight)

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """The peaks, largest first. They are found before integration, so that it promotes no noise."""
        low, high = self.band_hz
        inside = (
            peak.scaled(float(self._display.gain(peak.frequency_hz)))
            for peak in self._found
            if low <= peak.frequency_hz <= high
        )
        return tuple(sorted(inside, key=lambda peak: -peak.amplitude)[: self._display.peaks])

    def describe(self) -> View:
        held = "peak hold of" if self._density.hold else "mean of"
        method = f"{self.window} window, " + (
            f"{held} {self.averages} segments" if self.averages > 1 else "one segment"
        )
        parts = [
            Fact("name", "", self.name),
            Fact("unit", "", self.unit),
            peak_table(self.peaks, self.unit),
            Fact("resolution_hz", "Resolution", self.resolution_hz, "Hz"),
            Fact("", "Method", method),
            Fact("window", "", self.window),
            Fact("averages", "", self.averages),
            Fact("band_hz", "", self.band_hz),
            Fact("", "Band", "{:.5g} to {:.5g}".format(*self.band_hz), "Hz"),
            Fact("rms", "RMS in the band", None if self._density.hold else self.rms, self.unit),
        ]
        return View(self.name, [*parts, *map(Note, self._notes())])

    def _notes(self) -> Iterable[str]:
        if self._display.derivatives < 0:
            yield f"Integrated with a low cut of {self.band_hz[0]:.4g} Hz."
        if not self.peaks:
            yield "No peak stands above the noise."
            if self._density.values[:4].sum() > 0.5 * self._density.values.sum():
                yield "Most of the signal is drift, or too slow for this resolution. Record for longer."
        if self._density.transient:
            yield Message("This is a transient, so it was transformed whole. For its damping, use {decay()}.")
        if any(peak.kind == "broad" for peak in self.peaks):
            yield "A broad peak is no steady tone: its height changes with the resolution."
        if any(peak.kind == "doubtful" for peak in self.peaks):
            yield "A doubtful peak is only the highest line: random vibration could have put it there."

    def chart(self, colour: int = 0) -> Chart:
        """The curve, with its peaks marked.

        Args:
            colour: Its place in the palette.
        """
        frequencies, values, display = self.frequencies, self.values, self._display
        marks: list[Mark] = [Line(frequencies, values, colour=colour, style="thin")]
        places = np.array([peak.frequency_hz for peak in self.peaks])
        heights = np.array([peak.amplitude for peak in self.peaks])
        if display.scale == "psd":
            heights = np.interp(places, frequencies, self.density)
        heights = self._on_scale(heights)
        low, high = self.band_hz
        log = display.scale == "psd" and not display.decibels and bool(values.any())
        if self.peaks and not (log or display.decibels or display.band):
            high = min(high, max(4 * places[0], 1.15 * visible_end(frequencies, values)))
        marks += peak_marks(places, heights, high - low, [f"{place:.5g}" for place in places])
        return Chart(
            f"Spectrum of {self.name}",
            Axis("Frequency", "Hz", limits=(low, high)),
            Axis(_CAPTIONS[display.scale], self.values_unit, log=log),
            tuple(marks),
        )


@dataclass(frozen=True, eq=False)
class Spectrum(Result):
    """The spectra of one or more channels.

    Attributes:
        channels: Each channel's spectrum.
        warnings: What casts doubt on the result.
    """

    channels: tuple[ChannelSpectrum, ...]
    warnings: tuple[Caveat, ...] = ()

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """The first channel's peaks."""
        return self.channels[0].peaks

    @property
    def frequencies(self) -> Floats:
        """The first channel's frequencies in Hz."""
        return self.channels[0].frequencies

    @property
    def values(self) -> Floats:
        """The first channel's curve, on the scale that was asked for."""
        return self.channels[0].values

    def describe(self) -> View:
        channels = Group("channels", [channel.describe() for channel in self.channels])
        peaks = [(peak, channel) for channel in self.channels for peak in channel.peaks]
        if not peaks or len(self.channels) < 2 or len({channel.unit for channel in self.channels}) > 1:
            return View("Spectrum", [channels])
        peak, channel = max(peaks, key=lambda pair: pair[0].amplitude)
        verdict = f'The largest peak is at {peak.frequency_hz:.5g} Hz, on "{channel.name}".'
        return View("Spectrum", [Note(verdict, verdict=True), channels])

    def charts(self) -> Sequence[Chart]:
        return [channel.chart(place) for place, channel in enumerate(self.channels)]

    def columns(self) -> Mapping[str, ArrayLike]:
        curves = []
        for each in self.channels:
            unit = f"{each.values_unit} {each._display.scale.replace('psd', '')}".strip()
            curves.append((each.name, unit, each.frequencies, each.values))
        return curve_columns("Frequency (Hz)", curves)


def _resolved(signal: Signal, channel: ChannelSpectrum, overlap: float) -> ChannelSpectrum:
    """`channel` with finer lines, if they show a large peak to be two tones, or a tone in the first lines."""
    if channel.averages < 2 or len(signal) > _TRIED_FINER:
        return channel
    spacing, power = channel.resolution_hz, channel._density.values
    blurred = [peak for peak in channel.peaks[:3] if peak.width_hz and peak.width_hz < 6 * spacing]
    slow = power[1:5].max() > max(1e-5 * power.max(), 30 * power[5:20].min(initial=np.inf))
    slow = slow and not any(_is_slow_tone(peak, spacing) for peak in channel.peaks)
    density = finer_density(signal, channel._density, overlap) if blurred or slow else None
    if density is None:
        return channel
    finer = replace(channel, _density=density)
    for peak in blurred:
        parts = [part for part in finer.peaks if abs(part.frequency_hz - peak.frequency_hz) < 4 * spacing]
        whole = sum(part.amplitude**2 for part in parts) > 0.9 * peak.amplitude**2
        if len(parts) == 2 and whole and all(part.kind == "tone" for part in parts):
            return finer
    return finer if slow and any(_is_slow_tone(peak, spacing) for peak in finer.peaks) else channel


def _is_slow_tone(peak: Peak, spacing: float) -> bool:
    return peak.kind == "tone" and peak.frequency_hz < 5 * spacing


@takes_arrays
@skipping_unusable
def spectrum(
    signals: Signals,
    *,
    resolution: float | None = None,
    to: str | None = None,
    band: tuple[float, float] | None = None,
    scale: Scale = "peak",
    decibels: bool = False,
    window: str | None = None,
    overlap: float = 0.5,
    average: Average = "mean",
    peaks: int = 10,
) -> Spectrum:
    """The spectrum of each signal by Welch's method, with its peaks. Memory is flat at any length.

    Args:
        signals: A signal, several, or a recording. A side channel that is too short is left out.
        resolution: The spacing of the lines in Hz. By default it leaves about seven averages, or thirty
            for a PSD, and is finer for a short record or slow motion.
        to: The unit to show, such as "mm/s". Integration is exact, line by line.
        band: The frequencies to keep, in Hz.
        scale: What the curve shows: "peak" or "rms" amplitude, or "psd". Peaks are always zero-to-peak.
        decibels: Show the curve in dB, against the references of ISO 1683.
        window: "hann", "flat-top", "blackman-harris", "hamming" or "rectangular". By default Hann, but a
            transient is transformed whole with no taper.
        overlap: The share of a segment that the next one repeats, from 0 to below 1.
        average: "mean" of the segments' power, or "peak-hold" for each line's highest.
        peaks: The most peaks to list for a channel.

    Returns:
        Each channel's curve, peaks and RMS. A warning says if a hit or a burst makes that RMS untrue.

    Raises:
        InputError: An option is out of range, or `to` suits no channel.
        AnalysisError: No channel has enough unbroken samples for the resolution.

    Example:
        >>> tone = 2 * np.sin(2 * np.pi * 49.7 * np.arange(8000) / 1000)
        >>> top = spectrum(tone, rate=1000, unit="g").peaks[0]
        >>> print(f"{top.amplitude:.2f} g at {top.frequency_hz:.2f} Hz")
        2.00 g at 49.70 Hz
    """
    targets = target_units(signals, to)
    signals = tuple(targets)
    choice(average, "average", get_args(Average))
    displays = [Display(*shown_in(*target), scale, decibels, band, peaks) for target in targets.items()]
    for signal in signals:
        check_band(signal, band)
    measured = densities(
        signals,
        resolution=resolution,
        window=window,
        overlap=overlap,
        hold=average == "peak-hold",
        averages=28 if scale == "psd" else 7,
    )
    channels = tuple(map(ChannelSpectrum, (signal.name for signal in signals), measured, displays))
    if resolution is None and scale != "psd" and average == "mean":
        channels = tuple(_resolved(*pair, overlap) for pair in zip(signals, channels, strict=True))
    warnings: list[Caveat] = []
    unsteady = unsteady_levels(signals, [channel._density for channel in channels])
    for signal, channel in zip(signals, channels, strict=True):
        low, high = channel.band_hz
        if low > high:
            raise InputError(
                f'Integration of "{signal.name}" begins at {low:.3g} Hz, above that band. To begin lower, '
                "give the band a lower end above zero."
            )
        if not len(channel.frequencies):
            raise InputError(
                f'No line of the spectrum of "{signal.name}" lies in that band, at a resolution of '
                f"{channel.resolution_hz:.3g} Hz. Widen the band, or ask for a finer resolution."
            )
        largest = channel.peaks[:1] if signal.pickup and signal.pickup.band else ()
        warnings += input_warnings([signal], (peak.frequency_hz for peak in largest))
        warnings += unsteady.get(signal, [])
    return Spectrum(channels, distinct(warnings))
