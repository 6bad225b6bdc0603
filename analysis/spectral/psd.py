"""Power densities of signals, with the segment length and window that suit each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core import AnalysisError, InputError, Signal
from ...core.processing import high_pass_of
from ...core.signal import Floats
from ..dsp.welch import Segments, fast_length, unbroken
from ..dsp.windows import noise_bins, window_name

FEWEST_SAMPLES = 8
LONGEST_SEGMENT = 1 << 22
_SHORT_SEGMENT = 8192
_LONG_SEGMENT = 1 << 16
_WHOLE_RECORD = 1 << 19
"""The longest segment that is chosen unasked, for a transient or for very slow motion."""


@dataclass(frozen=True, eq=False)
class Density:
    """A one-sided power density, in the signal's unit squared per Hz, and how it was measured.

    Attributes:
        step: The samples from one segment to the next, or 0 where they came from separate records.
        independent: How many separate segments would have averaged noise as well.
        transient: The record is one event that dies away, and was transformed whole.
        slow_tone: The frequency and amplitude of a sine with too few cycles to part from zero in a spectrum.
        high_pass: The corner of the signal's high-pass filter in Hz, from which integration begins.
        variance: That of the samples, with no window, or 0 if it is not known. A large offset spoils it.
    """

    values: Floats
    rate: float
    length: int
    window: str
    step: int
    averages: int = 1
    independent: float = 1.0
    hold: bool = False
    transient: bool = False
    slow_tone: tuple[float, float] | None = None
    high_pass: float | None = None
    variance: float = 0.0

    @property
    def resolution(self) -> float:
        return self.rate / self.length

    @cached_property
    def frequencies(self) -> Floats:
        return np.arange(len(self.values), dtype=float) * self.resolution

    @property
    def tone_power(self) -> Floats:
        """The squared zero-to-peak amplitude of a tone that would give each bin its value."""
        return self.values * (2 * noise_bins(self.window) * self.resolution)


def densities(
    signals: Sequence[Signal],
    *,
    resolution: float | None = None,
    window: str | None = None,
    overlap: float = 0.5,
    hold: bool = False,
    averages: int = 7,
) -> list[Density]:
    """Each signal's density by Welch's method. Without a `resolution`, about `averages` segments or more."""
    window = None if window is None else window_name(window)
    found: dict[int, Density] = {}
    alike: dict[object, list[int]] = {}
    for place, signal in enumerate(signals):
        if resolution is None and window is None and not hold and (whole := _as_transient(signal)):
            found[place] = whole
        else:
            alike.setdefault((signal.rate, len(signal), signal.gaps), []).append(place)
    for places in alike.values():
        group = [signals[place] for place in places]
        longest, length = longest_run(group[0]), segment_length(group[0], resolution, averages)
        measured = _measure(group, length, window or "hann", overlap, hold=hold)
        for place, density in zip(places, measured, strict=True):
            if resolution is None and _is_slow(density, longest):
                density = finer_density(signals[place], density, overlap) or density
            if density.averages == 1 and density.values.argmax() <= 3 and not signals[place].gaps:
                density = replace(density, slow_tone=_slow_tone(signals[place].part(0, density.length)))
            found[place] = density
    return [found[place] for place in range(len(signals))]


def finer_density(signal: Signal, density: Density, overlap: float) -> Density | None:
    """`density` again with up to eight times the lines, if the record allows."""
    length = _covering(longest_run(signal), min(8 * density.length, _WHOLE_RECORD))
    if length < 1.2 * density.length:
        return None
    return _measure([signal], length, density.window, overlap, hold=density.hold)[0]


def even_density(signal: Signal, resolution: float) -> Density:
    """A density for summing into bands: as fine as `resolution` if the record allows, and true to its RMS.

    Hann windows that overlap by three quarters weigh every moment alike, but for the record's two ends.
    """
    if whole := _as_transient(signal):
        return whole
    longest = longest_run(signal)
    most = min(signal.rate / max(resolution, 1e-9), max(longest / 4, min(longest, 2048)), _WHOLE_RECORD)
    return _measure([signal], max(FEWEST_SAMPLES, fast_length(most)), "hann", 0.75)[0]


def band_power(density: Density, low: float, high: float, derivatives: int = 0) -> float:
    """The mean square from `low` to `high` Hz after `derivatives`. A bin on an edge counts in part."""
    spacing = density.resolution
    bins = np.arange(max(1, int(low / spacing)), min(len(density.values), int(high / spacing) + 2))
    inside = np.minimum(bins + 0.5, high / spacing) - np.maximum(bins - 0.5, low / spacing)
    gains = (math.tau * spacing * bins) ** (2.0 * derivatives)
    return float(density.values[bins] @ (np.maximum(inside, 0) * gains)) * spacing


def longest_run(signal: Signal) -> int:
    """The most samples that follow each other with no gap. Too few for any spectrum are refused."""
    longest = max((stop - start for start, stop in unbroken([signal])), default=0)
    if longest < FEWEST_SAMPLES:
        raise AnalysisError(
            f'"{signal.name}" has only {longest} unbroken samples, too few for a spectrum. Record for longer.'
        )
    return longest


def segment_length(signal: Signal, resolution: float | None, averages: int = 7) -> int:
    """The length whose bins are `resolution` Hz apart, or else one that leaves about `averages` segments."""
    if resolution is None:
        return _default_length(longest_run(signal), signal.rate, averages)
    if not 0 < resolution <= signal.rate / FEWEST_SAMPLES:
        raise InputError(
            f'A resolution for "{signal.name}" must be above 0 and at most '
            f"{signal.rate / FEWEST_SAMPLES:.4g} Hz, not {resolution:g} Hz."
        )
    longest, wanted = longest_run(signal), signal.rate / resolution
    if wanted > 1.01 * longest:
        raise AnalysisError(
            f"A resolution of {resolution:g} Hz takes {1 / resolution:.4g} s of unbroken signal, and "
            f'"{signal.name}" has {longest / signal.rate:.4g} s. Ask for {signal.rate / longest:.3g} Hz '
            "or more, or record for longer."
        )
    if wanted > LONGEST_SEGMENT:
        raise InputError(
            f"A resolution of {resolution:g} Hz takes segments of more than {LONGEST_SEGMENT} samples. "
            f"Ask for {1.01 * signal.rate / LONGEST_SEGMENT:.3g} Hz or more."
        )
    return min(round(wanted), longest)


def _default_length(samples: int, rate: float, averages: int) -> int:
    """Enough segments to steady the noise, as long as that leaves several thousand lines."""
    shortest = _SHORT_SEGMENT * 7 // averages
    longest = min(max(_LONG_SEGMENT, 1 << math.ceil(math.log2(max(rate, 1)))), _WHOLE_RECORD)
    return _covering(samples, min(max(shortest, 2 * samples / (averages + 1)), longest * 7 // averages))


def _covering(samples: int, about: float) -> int:
    """A length near `about` whose half-overlapping segments leave next to nothing of the record unused."""
    count = round(2 * samples / about - 1)
    if count > 60:
        return fast_length(about)
    return samples if count < 2 else 2 * fast_length(samples / (count + 1))


def _measure(
    signals: Sequence[Signal], length: int, window: str, overlap: float, *, hold: bool = False
) -> list[Density]:
    segments = Segments(signals, length, overlap=overlap, window=window)
    power, variances = segments.power_and_variance(hold=hold)
    for signal, values in zip(signals, power, strict=True):
        require_finite(signal, values)
    counts = segments.step, segments.count, segments.independent_count
    corners = (high_pass_of(signal.processing) for signal in signals)
    return [
        Density(values, segments.rate, length, window, *counts, hold, high_pass=corner, variance=variance)
        for values, corner, variance in zip(power, corners, variances.tolist(), strict=True)
    ]


def require_finite(signal: Signal, figures: Floats) -> None:
    """Refuses a signal from which `figures` came that are not all numbers."""
    if not np.isfinite(figures).all():
        raise AnalysisError(
            f'"{signal.name}" holds samples that are not finite numbers, or too large to square. '
            "Cut them out, or mark them as gaps."
        )


def _as_transient(signal: Signal) -> Density | None:
    """The whole record with no taper, if it is an event that a taper would hide or distort."""
    if signal.gaps or not 66 <= len(signal) <= _WHOLE_RECORD:
        return None
    size = (len(signal) - 2) // 32
    with np.errstate(invalid="ignore", over="ignore"):
        # A logger's first and last samples are often rubbish, which a taper hides well.
        pieces = signal.read(1, 1 + 32 * size).reshape(32, size)
        own, means = pieces.var(axis=1), pieces.mean(axis=1)
        # About the final level, so that a slow swing or a step never counts as rest.
        power = own + (means - means[-4:].mean()) ** 2
    dies_away = power[-4:].max() < 0.02 * power.max() and (power > 0.5 * power.max()).sum() <= 6
    if not (dies_away or own[4:-4].sum() < 0.2 * own.sum()):
        return None
    whole = replace(_measure([signal], len(signal), "rectangular", 0.0)[0], transient=True)
    # A knock or a glitch on a machine that runs steadily leaves its tone the highest line.
    first = size * int(np.convolve(own, np.ones(8), "valid").argmin())
    quiet = _measure([signal.part(first, first + 8 * size)], 8 * size, "hann", 0.0)[0].tone_power
    top = int(whole.values.argmax())
    steady = quiet[min(round(top * 8 * size / len(signal)), len(quiet) - 1)]
    return None if steady > max(0.4 * whole.tone_power[top], 30 * float(np.median(quiet))) else whole


def _is_slow(density: Density, samples: int) -> bool:
    """Whether the strongest motion has too few cycles in a segment to be told from an offset."""
    values = density.values
    top = int(values.argmax())
    # In a long record a second pass is dear, and mere drift does not earn it.
    lowest = 0 if samples <= 2 * _WHOLE_RECORD else 1
    return len(values) > 60 and lowest <= top < 10 and values[top] > 10 * values[10:60].mean()


def _slow_tone(signal: Signal) -> tuple[float, float] | None:
    """The least-squares sine of 1.3 to 3.5 cycles, if it is most of the signal. A drift is seldom so."""
    size = max(1, len(signal) // 256)
    count = len(signal) // size
    means = signal.read(0, count * size).reshape(count, size).mean(axis=1, dtype=np.float64)
    means -= means.mean()
    cycles, explained, amplitude = 2.2, 0.0, 0.0
    for reach in (1.4, 0.07, 0.0035):
        trials = cycles + np.linspace(-reach, reach, 41)
        angles = math.tau * np.outer(trials, np.arange(count) / count)
        basis = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        basis -= basis.mean(axis=2, keepdims=True)
        shares = basis @ means
        parts = np.linalg.solve(basis @ basis.mT, shares[:, :, None])[:, :, 0]
        best = int(np.sum(parts * shares, axis=1).argmax())
        cycles, explained, amplitude = trials[best], parts[best] @ shares[best], math.hypot(*parts[best])
    needed = 0.75 if cycles > 1.8 else 0.95
    if count < 16 or not 1.3 < cycles < 3.5 or explained <= needed * (means @ means):
        return None
    return float(cycles * signal.rate / (count * size)), amplitude
