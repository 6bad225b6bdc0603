"""The peaks of a spectrum, read between its bins."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ...core import Estimate
from ...core.signal import Floats
from ..dsp.windows import lobe_bins, noise_bins, tone_shape, window_values
from .prominence import apparent_averages, is_coloured, noise_quantile, summits
from .psd import Density

_RANGE = 1e-9
"""Power this far below the highest bin (90 dB) is taken for rounding."""
_COVERAGE = 2.05
"""Standard errors in a 95 % interval, given that the noise is itself estimated from some 60 bins."""


@dataclass(frozen=True)
class Peak:
    """A peak of a spectrum.

    Attributes:
        frequency_hz: Where it stands.
        amplitude: Zero-to-peak, in the channel's unit.
        kind: A "tone" is a steady sine. A "smeared" one wanders or swells, and its amplitude is that of a
            sine with all its power. A "broad" peak is a resonance or a transient: its amplitude is only
            the height of the curve, which changes with the resolution. A "doubtful" one is the highest line
            of a spectrum with no tone, which stands no further above its surroundings than noise might.
        width_hz: The width at half power, of a peak that is no tone.
        frequency_interval: For a tone, `frequency_hz` with its 95 % interval from the noise around it.
        amplitude_interval: The same for `amplitude`.
    """

    frequency_hz: float
    amplitude: float
    kind: Literal["tone", "smeared", "broad", "doubtful"] = "tone"
    width_hz: float | None = None
    frequency_interval: Estimate | None = None
    amplitude_interval: Estimate | None = None

    def scaled(self, factor: float) -> "Peak":
        """The same peak in another unit.

        Args:
            factor: What the amplitude and its interval are multiplied by.
        """
        interval = self.amplitude_interval and self.amplitude_interval.scaled(factor)
        return replace(self, amplitude=self.amplitude * factor, amplitude_interval=interval)


class _Summit(NamedTuple):
    bin: int
    noise: float
    place: float
    """Where a tone would lie, in bins, and below, its squared amplitude."""
    power: float


def find_peaks(density: Density, most: int, weight: Callable[[Floats], Floats] | None = None) -> list[Peak]:
    """At least the `most` largest peaks, if there are so many, in no order.

    `weight` gives, for frequencies in Hz, the factor on amplitude by which they will be ranked.
    """
    if not density.values.any():
        return []
    # An offset or a drift fills the first bins, and hides less than a tone of its size would.
    power = density.tone_power
    least = _RANGE * max(power[4:].max(), 1e-3 * power.max())
    power += 1e-6 * least
    lobe = lobe_bins(density.window)
    averages = min(density.independent, 1.2 * apparent_averages(power, lobe))
    if density.hold:
        # The highest of many segments has a longer tail than their mean.
        averages = min(averages, 1 + math.log(density.averages) ** 1.5 / 2.5)
    bins, noise = summits(power, averages, lobe)
    real = power[bins] > least
    bins, noise = bins[real], noise[real]
    rank = power[bins] * (1 if weight is None else weight(bins * density.resolution) ** 2)
    # The highest are kept whatever their rank, because they tell what the strongest motion is.
    chosen = sorted({*np.argsort(-rank)[: 3 * most + 10], *np.argsort(-power[bins])[:3]})
    found = [_summit(power, density.window, int(bins[i]), float(noise[i]), 1) for i in chosen]
    found = _without_side_lobes(power, density.window, found)
    peaks = list(_read(density, power, sorted(found + _crowded_harmonics(density, power, found)), averages))
    peaks += _humps(density, power, bins, averages, least)
    slow = density.slow_tone and Peak(*density.slow_tone)
    if slow and not _is_drift(slow, peaks, density):
        peaks += [slow] if all(peak.frequency_hz > 3.5 * density.resolution for peak in peaks) else []
    top = int(power.argmax())
    listed = any(peak.kind == "tone" or peak.amplitude**2 > 0.8 * power[top] for peak in peaks)
    if not listed and 8 <= top < len(power) - 1 and (density.transient or is_coloured(power, averages, lobe)):
        peaks.append(replace(_broad(density, power, top, 1, len(power) - 1), kind="doubtful"))
    return peaks


def _without_side_lobes(power: Floats, window: str, found: list[_Summit]) -> list[_Summit]:
    """Most windows leak less with every bin, but Hamming's leakage rises again before it falls."""
    if not found:
        return found
    bins, _, places, powers = np.array(found).T
    leaks = tone_shape(window, bins[:, None] - places) * powers * (powers > 10 * powers[:, None])
    return [
        summit for summit, leak in zip(found, leaks.sum(axis=1), strict=True) if power[summit.bin] > 2 * leak
    ]


def _crowded_harmonics(density: Density, power: Floats, found: list[_Summit]) -> list[_Summit]:
    """With few cycles in a segment, harmonics leave each other no floor to stand out from, but keep step."""
    first = max(found, key=lambda summit: summit.power, default=None)
    if first is None or first.bin > 5 * lobe_bins(density.window):
        return []
    series: list[_Summit] = []
    missed = 0
    for place in (first.place * np.arange(2, 13)).tolist():
        if missed == 2 or place > len(power) - 4:
            break
        bin = int(place) + int(power[int(place) + 1] > power[int(place)])
        summit = _summit(power, density.window, bin, first.noise, 1)
        crest = power[bin] >= max(power[bin - 1], power[bin + 1], 4 * first.noise, _RANGE * first.power)
        missed = 0 if crest and abs(summit.place - place) < 0.15 else missed + 1
        series += [] if missed else [summit]
    known = {summit.bin for summit in found}
    return [summit for summit in series if summit.bin not in known] if len(series) >= 3 else []


def _is_drift(peak: Peak, others: Sequence[Peak], density: Density) -> bool:
    """Whether `peak` is a few slow swings under a much faster vibration."""
    return peak.frequency_hz < min(2.0, 7 * density.resolution) and any(
        other.frequency_hz > 30 * peak.frequency_hz and other.amplitude > 0.03 * peak.amplitude
        for other in others
    )


def lowest_motion(density: Density, peaks: Sequence[Peak]) -> float:
    """The frequency in Hz from which to integrate: 10 Hz, or below the slowest of `peaks` that is real."""
    if density.high_pass:
        return max(density.high_pass, 1.5 * density.resolution)
    peaks = [peak for peak in peaks if not _is_drift(peak, peaks, density)]
    strongest = max(peaks, key=lambda peak: peak.amplitude, default=None)
    slowest = max(7 * density.resolution, min(2.0, strongest.frequency_hz / 20 if strongest else 0.0))
    real = [
        0.4 * peak.frequency_hz
        for peak in peaks
        if peak is strongest
        or (peak.frequency_hz > slowest and (peak.width_hz or 0) < peak.frequency_hz / 3)
        or (peak.frequency_hz > 2.0 and peak.kind == "tone")
    ]
    # Motion with no peak, such as a vehicle's, still counts if it holds a fair share of the power.
    total = np.cumsum(density.values)
    broadband = max(2.0, float(np.searchsorted(total, 0.02 * total[-1])) * density.resolution / 2)
    return max(min(10.0 if peaks else 2.0, density.rate / 50, broadband, *real), 1.5 * density.resolution)


def _read(density: Density, power: Floats, found: list[_Summit], averages: float) -> Iterator[Peak]:
    lobe = lobe_bins(density.window)
    tones = [
        not density.transient and _is_tone(power, density.window, summit, found, averages) for summit in found
    ]
    dip = noise_quantile(averages, 3.0) / noise_quantile(averages, -2.0)
    kept: list[tuple[_Summit, bool]] = []
    for summit, tone in sorted(zip(found, tones, strict=True), key=lambda pair: -power[pair[0].bin]):
        if all(
            (tone and other_tone) or _is_parted(power, summit.bin, other.bin, dip)
            for other, other_tone in kept
            if abs(other.bin - summit.bin) < 100
        ):
            kept.append((summit, tone))
    places = sorted(summit.bin for summit, _ in kept)
    for summit, tone in kept:
        at = places.index(summit.bin)
        before, after = places[at - 1 : at], places[at + 1 : at + 2]
        if tone:
            alone = summit.bin > 5 and all(abs(other - summit.bin) > 4 * lobe for other in before + after)
            wide = _summit(power, density.window, summit.bin, summit.noise, lobe) if alone else summit
            yield _tone(density, wide, _crosstalk(density.window, summit, found))
        else:
            low = _valley(power, before[0], summit.bin) if before else 1
            high = _valley(power, summit.bin, after[0]) if after else len(power) - 1
            yield _spread(density, power, summit, low, high)


def _is_parted(power: Floats, lesser: int, greater: int, dip: float) -> bool:
    """Whether the valley between two maxima is real: smooth, or else wide and deeper than a chance `dip`."""
    first, last = sorted((lesser, greater))
    between = np.sort(power[first + 1 : last])
    turns = np.count_nonzero(np.diff(np.diff(power[first : last + 1]) > 0))
    if turns == 1 and len(between) >= 5 and 3 * between[0] < power[lesser]:
        return True
    return bool(dip * between[len(between) // 4] < power[lesser])


def _valley(power: Floats, first: int, last: int) -> int:
    return first + 1 + int(power[first + 1 : last].argmin())


@lru_cache(maxsize=32)
def _lobe_table(window: str, reach: int) -> tuple[Floats, Floats, Floats]:
    """For a tone at each offset from a bin: the centre of power of the bins in `reach`, and their sum."""
    offsets = np.linspace(-0.75, 0.75, 601)
    near = np.arange(-reach, reach + 1)
    shapes = tone_shape(window, near - offsets[:, None])
    return offsets, shapes @ near / shapes.sum(axis=1), shapes.sum(axis=1)


def _summit(power: Floats, window: str, bin: int, noise: float, reach: int) -> _Summit:
    """Reads a maximum as a tone, by inverting what the window does to one."""
    if window == "rectangular":
        left, top, right = np.sqrt(power[bin - 1 : bin + 2]).tolist()
        offset = right / (top + right) if right > left else -left / (top + left)
        return _Summit(bin, noise, bin + offset, top**2 / float(tone_shape(window, offset)))
    reach = min(max(reach, lobe_bins(window) - 1), len(power) - 1 - bin)
    near = power[bin - reach : bin + reach + 1]
    near = near - min(noise, 0.25 * float(near.mean()))
    offsets, centres, sums = _lobe_table(window, reach)
    total = float(near.sum())
    offset = float(np.interp(near @ np.arange(-reach, reach + 1) / total, centres, offsets))
    return _Summit(bin, noise, bin + offset, total / float(np.interp(offset, offsets, sums)))


def _is_tone(power: Floats, window: str, summit: _Summit, found: list[_Summit], averages: float) -> bool:
    """Whether tones at the maxima and the noise explain the bins around this one."""
    reach = lobe_bins(window) + 1
    near = np.arange(max(2, summit.bin - reach), min(len(power), summit.bin + reach + 1))
    others = [other for other in found if abs(other.bin - summit.bin) <= 8 * reach]
    places, powers = np.array([(other.place, other.power) for other in others]).T
    parts = powers[:, None] * tone_shape(window, near - places[:, None])
    tones, most = parts.sum(axis=0), np.square(np.sqrt(parts).sum(axis=0))
    noise = min(summit.noise, 0.5 * summit.power)
    # Neighbours may add in phase, so anything up to `most` is explained.
    scatter = 3.5 * np.sqrt((2 * tones + noise) * noise / averages)
    excess = np.maximum(power[near] - noise - most - scatter, 0).sum()
    return bool(excess < 0.02 * summit.power)


@lru_cache(maxsize=32)
def _scatter(window: str, step: float, count: int) -> tuple[float, float]:
    """The variances of a tone's amplitude, and of its place in bins times its power, for unit noise power.

    To first order both are sums of the noise, weighted by the squared window of each segment or by its slope.
    """
    size = 256
    squared = window_values(window, size) ** 2
    slope = np.gradient(squared) * size / math.tau
    found = []
    for weights in (squared, slope):
        total = count * float(weights @ weights)
        for lag in range(1, min(count, math.ceil(1 / step))):
            shift = min(size - 1, max(1, round(lag * step * size)))
            total += 2 * (count - lag) * float(weights[shift:] @ weights[:-shift])
        found.append(total * size / (count * squared.sum()) ** 2 / (2 * noise_bins(window)))
    return found[0], found[1]


def _crosstalk(window: str, summit: _Summit, found: list[_Summit]) -> float:
    """The share of a tone's amplitude by which its close neighbours could change it, at the worst phase."""
    near = summit.bin + np.arange(-1, 2)
    own = summit.power * tone_shape(window, near - summit.place)
    others = [each for each in found if 0 < abs(each.bin - summit.bin) <= 4 * lobe_bins(window)]
    leaks = sum(np.sqrt(each.power * tone_shape(window, near - each.place)) for each in others)
    return float(np.sum(np.sqrt(own) * leaks) / own.sum())


def _tone(density: Density, summit: _Summit, crosstalk: float) -> Peak:
    frequency, amplitude = summit.place * density.resolution, math.sqrt(summit.power)
    if density.hold or density.window == "rectangular":
        return Peak(frequency, amplitude)
    if density.step:
        step = round(density.step / density.length, 2)
        in_amplitude, in_place = _scatter(density.window, step, density.averages)
    else:
        in_amplitude, in_place = (part / density.independent for part in _scatter(density.window, 1.0, 1))
    # Noise also beats with itself, which counts for a weak tone and at the edge of the lobe.
    beating = summit.noise / summit.power / density.independent
    lobe = lobe_bins(density.window)
    amplitude_error = math.sqrt(summit.noise * (in_amplitude + 0.2 * lobe * beating + 0.25 * beating))
    place_error = math.sqrt(summit.noise / summit.power * (in_place + 0.6 * lobe**3 * beating))
    leak = 1e-4 + 0.5 / summit.place**3 + 1.2 * crosstalk
    return Peak(
        frequency,
        amplitude,
        frequency_interval=Estimate.around(
            frequency, math.hypot(_COVERAGE * place_error, 2 * leak) * density.resolution
        ),
        amplitude_interval=Estimate.around(
            amplitude, math.hypot(_COVERAGE * amplitude_error, leak * amplitude)
        ),
    )


def _extent(power: Floats, bin: int, level: float, low: int, high: int) -> slice:
    """The bins around `bin`, from `low` to `high` at most, that stay above `level` but for brief dips."""
    above = low + np.flatnonzero(power[low : high + 1] >= min(level, power[bin]))
    breaks = np.flatnonzero(np.diff(above) > 3)
    side = np.searchsorted(above[breaks], bin)
    first = above[breaks[side - 1] + 1] if side else above[0]
    return slice(int(first), 1 + int(above[breaks[side]] if side < len(breaks) else above[-1]))


def _broad(density: Density, power: Floats, bin: int, low: int, high: int) -> Peak:
    """Reads a maximum as a resonance, near which the reciprocal of power is a parabola."""
    top = float(power[bin])
    left, right = top / power[bin - 1], top / power[bin + 1]
    bend = max((left + right) / 2 - 1, 1e-9)
    offset = min(max((left - right) / (4 * bend), -0.5), 0.5)
    if min(left, right) > 20:
        # So sharp a peak is on the bin, and its neighbours may be noise.
        offset = math.copysign(1 / (1 + math.sqrt(min(left, right))), offset)
    least = max(1 - bend * offset**2, float(tone_shape(density.window, offset)))
    half = _extent(power, bin, top / 2, low, high)
    count = half.stop - half.start
    width = count if count > 3 else min(max(1.0, 2 * math.sqrt(least / bend)), 4.0)
    spacing = density.resolution
    return Peak(float(bin + offset) * spacing, math.sqrt(top / least), "broad", width * spacing)


def _spread(density: Density, power: Floats, summit: _Summit, low: int, high: int) -> Peak:
    """Reads a peak that is wider than a tone. A smeared tone has steep skirts, and a resonance long ones."""
    top, broad = float(power[summit.bin]), _broad(density, power, summit.bin, low, high)
    upper = _extent(power, summit.bin, top / 4, low, high)
    lower = _extent(power, summit.bin, max(top / 100, 3 * summit.noise), low, high)
    base = lower.stop - lower.start
    steep = base <= 2 * (upper.stop - upper.start) + 3 and base <= max(8, 0.05 * summit.bin + 4)
    alone = low < lower.start and lower.stop <= high
    if density.transient or density.hold or not (steep and alone) or top < 30 * summit.noise:
        return broad
    bins = np.arange(max(low, lower.start - 2), min(high + 1, lower.stop + 2))
    own = np.maximum(power[bins] - summit.noise, 0)
    amplitude = math.sqrt(own.sum() / noise_bins(density.window))
    return Peak(float(own @ bins / own.sum()) * density.resolution, amplitude, "smeared", broad.width_hz)


def _humps(
    density: Density, power: Floats, taken: np.ndarray, averages: float, least: float
) -> Iterator[Peak]:
    """Resonances too wide to stand out among their own bins, found by merging ever more bins into one."""
    seen = np.zeros(len(power))
    seen[taken] = power[taken]
    merged, size = power, 1
    while len(merged) >= 128:
        merged, size = np.einsum("ij->i", merged[: len(merged) // 4 * 4].reshape(-1, 4)) / 4, 4 * size
        steadiness = averages * max(1.0, size / (1.3 * noise_bins(density.window)))
        steadiness = min(steadiness, max(averages, 2 * apparent_averages(merged, 1)))
        for bin in sorted(summits(merged, steadiness, 1)[0].tolist(), key=lambda bin: -merged[bin])[:30]:
            part = _extent(merged, bin, merged[bin] / 4, 0, len(merged) - 1)
            around = slice(max(0, part.start - 1) * size, (part.stop + 1) * size)
            if merged[bin] < least or seen[around].max() > 0.5 * merged[bin] or part.stop - part.start > bin:
                continue
            half = _extent(merged, bin, merged[bin] / 2, 0, len(merged) - 1)
            top = half.start * size + int(power[half.start * size : half.stop * size].argmax())
            if 0 < top < len(power) - 1:
                seen[top] = power[top]
                width = (half.stop - half.start) * size * density.resolution
                yield replace(_broad(density, power, top, top, top), width_hz=width)
