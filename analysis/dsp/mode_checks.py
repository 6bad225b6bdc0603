"""The checks that a fitted pole passes before it is reported as a mode, whichever fitter found it.

A fit can lower its misfit with poles that are no modes: friction, backlash or a gliding frequency turn one
mode into several. So each pole is held against the measured spectrum, and the spectrum against the poles.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core import Caveat, Estimate, InputError
from ...core.messages import Message
from ...core.signal import Complexes, Floats
from .band import Band
from .smoothing import turning_points

SAME_SHAPE = 0.9
"""The MAC above which two shapes are one. Noise and drift keep a split mode's parts below the usual 0.98."""
_UNLIKE_SHAPE = 0.05
"""The MAC below which two shapes are not even the parts of a mode that drifts."""
_PROMINENCE = 4.0
"""A peak has this many times the power of the valleys beside it: 6 dB."""
_NOISE_FLOOR = 5.0
"""So many times the noise power is added to each line, so that no line of noise stands out as a peak."""
_FAINT, FAINTEST, PLAIN = 1e-2, 1e-3, 16.0
"""A peak with under the first share of the highest one's power needs a mode only if its prominence is the
third, and one with under the second share needs none."""
_OVERSHOOT = 4.0
"""A pole whose own peak has more than this many times the measured power is cancelled by another."""
_GLIDE = 0.03
"""The share of its frequency over which a mildly nonlinear mode may spread."""
_UNLIKE_WIDTHS, _BROAD = 5.0, 0.1
"""A pole so many times as wide as another, and with over this damping ratio, is no part of its peak."""
_SAME_PLACE = 0.25
"""Poles that are closer than this share of their half-widths together make one peak of one mode's form."""
_SAME_FREQUENCY, _SAME_DAMPING = 0.01, 3.0
"""A pole recurs within this share of its frequency, or its half-width, and this factor of its damping."""
_PICK_REACH = 0.05
"""A frequency that the user gives may be off by this share, or by the mode's half-width."""
_MOST_NAMED = 8
NOTHING_TO_PICK = Message("With no fit there are no modes to pick. Leave out {modes}, or fit.")


@dataclass(frozen=True, eq=False)
class Candidate:
    """A pole that may be a mode.

    Attributes:
        frequency: Undamped, in Hz.
        damping: The damping ratio.
        peaks: Its own complex response at resonance in each channel, in the unit of the `Spectrum`.
        resolved: The model leaves only noise around it, so it is not merged with a neighbour.
        wanders: It differs from repeat to repeat, so a valley does not part it from a like neighbour.
    """

    frequency: Estimate
    damping: Estimate
    peaks: Complexes
    resolved: bool = False
    wanders: bool = False

    @property
    def half_width(self) -> float:
        """In Hz."""
        return self.frequency.value * self.damping.value

    @cached_property
    def power(self) -> float:
        return float(np.sum(np.abs(self.peaks) ** 2))


@dataclass(frozen=True)
class Peak:
    """A prominent measured peak. `low` and `high` are where it has fallen to half its `power`, in Hz.

    `prominence` is its power over that of the higher valley beside it.
    """

    frequency: float
    power: float
    low: float
    high: float
    prominence: float = math.inf

    def holds(self, frequency: float, half_width: float) -> bool:
        """Whether a mode at `frequency` accounts for this peak."""
        reach = max(half_width, (self.high - self.low) / 2, _SAME_FREQUENCY * self.frequency)
        return self.low - reach <= frequency <= self.high + reach


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What was measured, with nothing of the fit in it.

    Attributes:
        frequencies: In Hz, rising.
        power: The squared magnitude, summed over the channels.
        noise: The part of `power` that noise alone would give.
        blur: The half-width in Hz that a window, or the record's length, adds to every peak.
    """

    frequencies: Floats
    power: Floats
    noise: Floats | float = 0.0
    blur: Floats | float = 0.0

    def width_of(self, mode: Candidate) -> float:
        """The half-width in Hz with which `mode` shows here."""
        if not isinstance(self.blur, np.ndarray):
            return mode.half_width + self.blur
        return mode.half_width + float(self.blur[self.between(*[mode.frequency.value] * 2)].max())

    @cached_property
    def _floored(self) -> Floats:
        return self.power + _NOISE_FLOOR * self.noise

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """Those that stand 6 dB above the valleys on both sides, and clear of the noise."""
        return self.peaks_over(_PROMINENCE)

    def peaks_over(self, least: float, clear: float = 0.0) -> tuple[Peak, ...]:
        """Those with over `least` times the power of both their valleys, and `clear` times the noise."""
        floored, heard = self._floored, self.power > clear * self.noise
        turns, found = turning_points(floored, 0.0, least), []
        for number in range(0, len(turns) - 1, 2):
            if not heard[turns[number]]:
                continue
            left, right = turns[number - 1] if number else 0, turns[number + 1]
            top = left + int(self.power[left : right + 1].argmax())
            prominence = floored[top] / (max(floored[left : top + 1].min(), floored[right]) + 1e-300)
            # Where the noise itself peaks, the sum does too.
            if prominence > least and self.power[top] > floored[top] / 2:
                weak = left + np.flatnonzero(self.power[left : right + 1] < self.power[top] / 2)
                first, last = max(weak[weak < top], default=left), min(weak[weak > top], default=right)
                low, high = (float(self.frequencies[[a, a + 1]].mean()) for a in (first, last - 1))
                found.append(
                    Peak(float(self.frequencies[top]), float(self.power[top]), low, high, prominence)
                )
        return tuple(found)

    def between(self, low: float, high: float) -> slice:
        """The lines from `low` to `high` Hz, and the next on either side."""
        first, last = np.searchsorted(self.frequencies, (low, high))
        return slice(max(0, int(first) - 1), int(last) + 1)

    def has_valley(self, low: float, high: float) -> bool:
        """Whether the power dips by 6 dB between these two frequencies."""
        power = self._floored[self.between(low, high)]
        sides = np.minimum(np.maximum.accumulate(power), np.maximum.accumulate(power[::-1])[::-1])
        return bool((sides > _PROMINENCE * power).any())


@dataclass(frozen=True, eq=False)
class Checked:
    """The outcome of `check_modes`.

    Attributes:
        modes: Lowest first, each the equivalent of its `members`.
        members: For each mode, the indices of the candidates that it stands for, the strongest first.
        rejected: Why each other candidate is no mode, by its index.
        missed: The prominent peaks in the band that have no mode.
    """

    modes: tuple[Candidate, ...]
    members: tuple[tuple[int, ...], ...]
    rejected: Mapping[int, str] = field(default_factory=dict)
    missed: tuple[Peak, ...] = ()


def check_modes(
    candidates: Sequence[Candidate],
    spectrum: Spectrum,
    band: Band,
    repeats: Sequence[Sequence[Candidate]] = (),
) -> Checked:
    """Merges the poles that share one peak and one shape, and keeps those that the measurement bears out.

    Args:
        candidates: The poles of a fit.
        spectrum: The measurement that was fitted.
        band: The frequencies that were excited, in Hz.
        repeats: The poles of other fits, at other orders, over other bands or to parts of the data. A mode
            must recur in at least half of them.

    Returns:
        The modes, what was set aside and why, and the measured peaks that are left with no mode.
    """
    kept, rejected = [], {}
    for members in one_peak_groups(candidates, spectrum):
        parts = [candidates[index] for index in members]
        mode = equivalent(parts)
        if not band[0] <= mode.frequency.value <= band[1]:
            rejected |= dict.fromkeys(members, "outside the excited band")
        elif not matches_peak(mode, spectrum):
            rejected |= dict.fromkeys(members, "above the measured peak")
        elif not any(recurs(each, repeats) for each in (mode, *parts)):
            rejected |= dict.fromkeys(members, "does not recur")
        else:
            kept.append((mode, members))
    kept.sort(key=lambda pair: pair[0].frequency.value)
    modes = tuple(mode for mode, _ in kept)
    return Checked(modes, tuple(each for _, each in kept), rejected, missed_peaks(spectrum, modes, band))


def same_shape(first: Complexes, second: Complexes, least: float = SAME_SHAPE) -> bool:
    """Whether their modal assurance criterion (MAC) reaches `least`. It is for one channel."""
    sizes = np.vdot(first, first).real * np.vdot(second, second).real
    return bool(abs(np.vdot(first, second)) ** 2 >= least * sizes)


def one_peak_groups(
    candidates: Sequence[Candidate], spectrum: Spectrum, *, may_drift: bool = False
) -> list[tuple[int, ...]]:
    """The candidates' indices, with those together that share one peak and one shape, the strongest first.

    A mode that `may_drift` between the channels splits into poles that coincide, and differ in shape.
    """
    groups: list[list[int]] = []
    widths = [spectrum.width_of(each) for each in candidates]

    def together(first: int, second: int) -> bool:
        pair = candidates[first], candidates[second]
        return (may_drift and _coincide(*pair)) or _one_peak(*pair, (widths[first], widths[second]), spectrum)

    for index in sorted(range(len(candidates)), key=lambda index: -candidates[index].power * widths[index]):
        home = next((group for group in groups if any(together(index, old) for old in group)), None)
        if home is None:
            groups.append([index])
        else:
            home.append(index)
    return [tuple(group) for group in groups]


def _coincide(first: Candidate, second: Candidate) -> bool:
    apart = math.hypot(first.frequency.value - second.frequency.value, first.half_width - second.half_width)
    close = apart < _SAME_PLACE * (first.half_width + second.half_width)
    return close and same_shape(first.peaks, second.peaks, _UNLIKE_SHAPE)


def _one_peak(first: Candidate, second: Candidate, widths: Sequence[float], spectrum: Spectrum) -> bool:
    low, high = sorted((first.frequency.value, second.frequency.value))
    narrow, wide = sorted(widths)
    # A sharp mode may stand on the flank of a broad one.
    overlap = high - low < min(narrow + wide, max(6 * narrow, _GLIDE * high))
    if wide > max(_UNLIKE_WIDTHS * narrow, _BROAD * high):
        return False
    if (first.resolved and second.resolved) or not (overlap or high - low < _GLIDE * high):
        return False
    joined = overlap or (first.wanders and second.wanders) or not spectrum.has_valley(low, high)
    return joined and same_shape(first.peaks, second.peaks)


def equivalent(parts: Sequence[Candidate]) -> Candidate:
    """One mode for the poles under one peak: their mean by energy, with intervals that cover them."""
    if len(parts) == 1:
        return parts[0]
    weights = [part.power * part.half_width + 1e-300 for part in parts]
    frequency = float(np.average([part.frequency.value for part in parts], weights=weights))
    damping = float(np.average([part.damping.value for part in parts], weights=weights))
    # Poles that cancel each other add up to what was measured.
    peaks = sum(p.peaks / (1 + 1j * (frequency - p.frequency.value) / (p.half_width + 1e-300)) for p in parts)
    main = parts[int(np.argmax(weights))]
    ratio = main.damping.scaled(damping / main.damping.value) if main.damping.value else main.damping
    mean = Candidate(Estimate.around(frequency, main.frequency.half_width), ratio, np.asarray(peaks, complex))
    return covering(mean, parts)


def covering(mode: Candidate, parts: Sequence[Candidate]) -> Candidate:
    """`mode`, with intervals that reach each of `parts` that holds a tenth of the strongest one's energy."""
    most = max(part.power * part.half_width for part in parts)
    strong = [part for part in parts if part.power * part.half_width >= most / 10]

    def widened(own: Estimate, others: Sequence[Estimate]) -> Estimate:
        values = [other.value for other in others]
        return Estimate(own.value, min(own.low, *values), max(own.high, *values))

    return replace(
        mode,
        frequency=widened(mode.frequency, [part.frequency for part in strong]),
        damping=widened(mode.damping, [part.damping for part in strong]),
    )


def matches_peak(mode: Candidate, spectrum: Spectrum) -> bool:
    """Whether the measurement rises to about the peak that `mode` alone would make on its lines."""
    frequency, width = mode.frequency.value, spectrum.width_of(mode) + 1e-300
    near = spectrum.between(frequency - width, frequency + width)
    own = mode.power * mode.half_width**2 / (width**2 + (spectrum.frequencies[near] - frequency) ** 2)
    return bool(own.max() <= _OVERSHOOT * (spectrum.power + spectrum.noise)[near].max())


def recurs(mode: Candidate, repeats: Sequence[Sequence[Candidate]]) -> bool:
    """Whether at least half of the `repeats` hold a pole like `mode`."""
    return 2 * sum(any(alike(mode, other) for other in each) for each in repeats) >= len(repeats)


def alike(mode: Candidate, other: Candidate) -> bool:
    """Whether two fits have found the same pole, as far as their intervals can tell."""
    reach = max(_SAME_FREQUENCY * mode.frequency.value, mode.half_width, mode.frequency.half_width)
    return (
        abs(mode.frequency.value - other.frequency.value) <= reach
        and other.damping.low <= _SAME_DAMPING * mode.damping.high
        and mode.damping.low <= _SAME_DAMPING * other.damping.high
    )


def missed_peaks(spectrum: Spectrum, modes: Sequence[Candidate], band: Band) -> tuple[Peak, ...]:
    """The prominent peaks in `band`, within 30 dB of its highest, that none of `modes` accounts for."""
    peaks = [peak for peak in spectrum.peaks if band[0] <= peak.frequency <= band[1]]
    highest = max((peak.power for peak in peaks), default=math.inf)
    places = [(each.frequency.value, each.half_width) for each in modes]
    return tuple(
        peak
        for peak in peaks
        if peak.power >= highest * (FAINTEST if peak.prominence > PLAIN else _FAINT)
        and not any(peak.holds(*place) for place in places)
    )


def missed_peak_warnings(
    peaks: Sequence[Peak], remedy: str, *, unit: str = "Hz", scale: float = 1.0
) -> list[Caveat]:
    """One warning that names the highest of `peaks`, in Hz times `scale`, or none if there are none."""
    if not peaks:
        return []
    named = sorted(peak.frequency for peak in sorted(peaks, key=lambda peak: -peak.power)[:_MOST_NAMED])
    places = ", ".join(f"{scale * frequency:.4g}" for frequency in named)
    more = f", nor {len(peaks) - len(named)} lower ones" if len(peaks) > len(named) else ""
    text = f"No mode accounts for the measured peak{'s' * (len(peaks) > 1)} at {places} {unit}{more}. "
    return [Caveat("unfitted-peak", text + remedy)]


def chosen_frequencies(modes: Sequence[float] | float | None, band: Band) -> tuple[float, ...]:
    """The frequencies in Hz at which the user asks for modes, lowest first, refused unless inside `band`."""
    wanted = () if modes is None else tuple(sorted(set(map(float, np.ravel(modes)))))
    for frequency in wanted:
        if not (frequency > 0 and band[0] <= frequency <= band[1]):
            text = "The measurement covers {:.4g} to {:.4g} Hz, not {:g} Hz. Set {modes} inside that range."
            raise InputError(Message(text, *band, frequency))
    return wanted


def picked(wanted: Sequence[float], candidates: Sequence[Candidate]) -> dict[float, int]:
    """For each `wanted` frequency that has one close by, the index of the nearest candidate not yet taken."""
    pairs = sorted(
        (abs(each.frequency.value - frequency), frequency, index)
        for frequency in wanted
        for index, each in enumerate(candidates)
        if abs(each.frequency.value - frequency) <= max(_PICK_REACH * frequency, each.half_width)
    )
    found: dict[float, int] = {}
    for _, frequency, index in pairs:
        if frequency not in found and index not in found.values():
            found[frequency] = index
    return found


def not_found_warnings(wanted: Sequence[float], *, unit: str = "Hz", scale: float = 1.0) -> list[Caveat]:
    """One warning that names the `wanted` frequencies, in Hz times `scale`, at which no mode was found."""
    places = ", ".join(f"{scale * frequency:.5g}" for frequency in wanted)
    text = "The response holds no mode near {} {}. Look at the plot, and set {modes} on a peak."
    return [Caveat("mode-not-found", Message(text, places, unit))] if wanted else []
