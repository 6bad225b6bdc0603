"""Which of a fit's poles are modes of the structure, and why the others are not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ....core.signal import Complexes, Floats
from ...dsp.band import Band
from ...dsp.mode_checks import (
    FAINTEST,
    PLAIN,
    Candidate,
    Peak,
    Spectrum,
    alike,
    check_modes,
    equivalent,
    missed_peaks,
    one_peak_groups,
)
from .order_selection import CLEAN, HUMP_REACH, Fit, required_evidence
from .physical_modes import FittedMode, fitted_modes
from .visibility import BROAD, HEAVY, SHARP, is_hum_artefact, is_observable

_TONE = "a steady tone"
_SPIKE = "a spike on another mode's peak"
_ALIASED = 0.88
"""Above this share of the Nyquist frequency, aliasing bends the response as a weak mode would."""
_OWN_SHARE = 0.1
"""The mode of a measured peak has at least this share of its power."""
_REAL = math.cos(math.radians(25))
"""Two modes of a structure move in phase or in anti-phase to within this. The parts of a split one do not."""
_WEAK = 0.05
"""A mode whose skirts are under this share of the response around it may be hum or distortion."""
_CERTAIN, _VAGUE, _UNKNOWN = 1.2, 1.5, 4.0
"""The top of a damping ratio's interval, over its value."""
_UNMISTAKABLE = 30.0
"""A peak with this prominence is a mode, however weak it is beside the others."""
_ONE_LINE = 0.1
"""A pole with a half-width under this share of a line needs skirts, or it has only fitted that line."""
_INCOHERENT = 0.5
_LEAKY = 0.7
"""A measured peak that shrinks to this share once the fitted leakage is taken out was made by that."""
_WANDER = 0.15
_RUNG = 1.3
"""What has less than this many times the power that it keeps in the ambient tail was not rung by the hit."""
LINEAR = 0.01
"""A mode with less misfit than this needs no equivalent."""
_PATCH_REACH = 5
"""Within so many half-widths of a mode, a pole that is no mode only bends that mode's peak."""


@dataclass(frozen=True, eq=False)
class Screen:
    """A fit's poles beside the measured `spectrum`, in which each output is divided by its `scales`."""

    fit: Fit
    spectrum: Spectrum
    scales: Floats
    band: Band
    peaks: Sequence[Peak]
    humps: Sequence[Peak]
    may_drift: bool

    @cached_property
    def modes(self) -> list[FittedMode]:
        """Every pole, as if it were a mode."""
        return fitted_modes(self.fit)

    @cached_property
    def candidates(self) -> list[Candidate]:
        found = []
        for index, mode in enumerate(self.modes):
            wanders = self._wanders(index)
            values = mode.natural_frequency_hz, mode.damping_ratio, mode.peaks / self.scales
            found.append(
                Candidate(*values, resolved=self._is_resolved(index) and not wanders, wanders=wanders)
            )
        return found

    @cached_property
    def evidence(self) -> Floats:
        # After an impact, the forced response and the transient are the same thing.
        return self.fit.evidence(driven_only=not self.fit.lines[0].pulse)

    @cached_property
    def at_peaks(self) -> dict[int, Peak]:
        """The pole that makes the most of each measured peak, with that peak."""
        return self._makers(self.peaks)

    @cached_property
    def _at_humps(self) -> set[int]:
        """The poles that lie on a lesser hump, and make the most of it."""
        return {
            index
            for index, hump in self._makers(self.humps).items()
            if abs(abs(self.fit.poles[index]) - hump.frequency) < -HUMP_REACH * self.fit.poles[index].real
        } - self.at_peaks.keys()

    def _makers(self, peaks: Sequence[Peak]) -> dict[int, Peak]:
        found = {}
        for peak in sorted(peaks, key=lambda peak: peak.power):
            near = {
                index: each
                for index, each in enumerate(self.candidates)
                if peak.holds(each.frequency.value, each.half_width)
                and each.damping.value < HEAVY
                and _height(each, peak, each.half_width) > _OWN_SHARE * peak.power
            }
            if near:
                found[max(near, key=lambda k: _height(near[k], peak, self.spectrum.width_of(near[k])))] = peak
        return found

    @cached_property
    def reasons(self) -> dict[int, str]:
        """Why a pole is no mode, for each that its own fit rules out."""
        found = {index: why for index in range(len(self.modes)) if (why := self._fault(index))}
        return found | self._distortion([index for index in range(len(self.modes)) if index not in found])

    def _distortion(self, sound: Sequence[int]) -> dict[int, str]:
        """A nonlinear structure rings at sums and differences of its frequencies, which look like weak modes.

        They follow a hit as a mode does, but not a shaker, and so have no clear damping there.
        """
        found = {}
        errors = [self.modes[index].misfit ** 2 * self.candidates[index].power for index in sound]
        for index in sound:
            each = self.candidates[index]
            suspect = self.fit.lines[0].pulse or each.damping.high > _VAGUE * each.damping.value
            if suspect and each.power < max(errors) and self._skirts(index) < _WEAK:
                found[index] = "no larger than the distortion of a stronger mode"
        strong = sorted(sound, key=lambda index: -self.candidates[index].power)[:3]
        if self.fit.lines[0].pulse and any(self.modes[index].misfit > LINEAR for index in strong):
            terms = [sign * abs(self.fit.poles[index]) for index in strong for sign in (1, -1)]
            sums = np.abs(np.sum([*combinations_with_replacement(terms, 3)], axis=1))
            # A converter that saturates does so behind its anti-alias filter.
            sums = np.append(sums, np.abs(2 * self.fit.lines[0].nyquist - sums))
            for index in set(sound) - set(strong):
                each = self.candidates[index]
                # A broad pole has large skirts, however low it is.
                low = each.damping.value > BROAD and each.power < max(errors)
                if (low or self._skirts(index) < 2 * _WEAK) and np.abs(
                    sums - each.frequency.value
                ).min() < 1.5 * each.half_width:
                    found[index] = "a third-order harmonic of stronger modes"
        plain = [index for index, peak in self.at_peaks.items() if peak.prominence > _UNMISTAKABLE]
        top = _ALIASED * self.fit.lines[0].nyquist
        return {k: why for k, why in found.items() if k not in plain or abs(self.fit.poles[k]) > top}

    def _is_faint(self, index: int) -> bool:
        """Whether ambient forces, which drive the structure too, may as well have made this vague pole."""
        each, peak = self.candidates[index], self.at_peaks.get(index)
        return (
            self.fit.lines[0].ambient is not None
            and each.power < FAINTEST * max(self.candidates[other].power for other in {index, *self.at_peaks})
            and each.damping.high > _CERTAIN * each.damping.value
            and not (peak and peak.prominence > PLAIN)
        )

    @property
    def is_linear(self) -> bool:
        """Whether the model leaves little but noise at every mode."""
        return all(mode.misfit < LINEAR for index, mode in enumerate(self.modes) if index not in self.reasons)

    def missed(self, reasons: Mapping[int, str]) -> list[Peak]:
        """The prominent peaks that no mode accounts for. In a shaker test, hum and leakage need none."""
        excuses = (None,) if self.fit.lines[0].pulse else (None, _TONE)
        modes = [each for index, each in enumerate(self.candidates) if reasons.get(index) in excuses]
        missed = missed_peaks(self.spectrum, modes, self.band)
        return [
            peak
            for peak in missed
            if peak in self.peaks
            and self._reaches(peak)
            and not (self._is_leakage(peak) or self._is_noise(peak))
        ]

    @property
    def bare_peaks(self) -> list[Peak]:
        """Of those, the ones that have no pole at all."""
        return [peak for peak in self.missed(self.reasons) if peak not in self.at_peaks.values()]

    def _reaches(self, peak: Peak) -> bool:
        return bool(self.fit.lines[0].frequencies[0] <= peak.frequency <= self.fit.lines[0].frequencies[-1])

    def _is_noise(self, peak: Peak) -> bool:
        """Whether the fit, which knows the noise better, leaves no more than that here without a pole."""
        ratios = [
            (np.abs(left.residual) ** 2 / left.variance)[(lines >= peak.low) & (lines <= peak.high)]
            for left in self.fit.residuals
            for lines in [left.lines.frequencies]
        ]
        bare = peak not in self.at_peaks.values() and peak.prominence < PLAIN
        return bare and all(each.sum() < CLEAN * len(each) + self.fit.threshold for each in ratios)

    def _is_leakage(self, peak: Peak) -> bool:
        left = self.fit.residuals[0]
        lines = left.lines.within(peak.low, peak.high)
        if lines.pulse or not len(lines):
            return False
        driven = lines.output - left.model.leakage(lines)
        unexplained = driven - left.model.response(lines.frequencies) * lines.input
        return bool(
            np.linalg.norm(driven) + np.linalg.norm(unexplained) < _LEAKY * np.linalg.norm(lines.output)
        )

    def verdict(self, repeats: Sequence[Sequence[Candidate]]) -> dict[int, str]:
        """`reasons`, with those of the checks against the measurement and the `repeats`."""
        sound = [index for index in range(len(self.modes)) if index not in self.reasons]
        # What shares a peak has been merged and fitted again already.
        apart = [replace(self.candidates[index], resolved=True) for index in sound]
        checked = check_modes(apart, self.spectrum, self.band, repeats)
        return self.reasons | {sound[place]: why for place, why in checked.rejected.items()}

    def simplified(self, sound: Sequence[Candidate]) -> tuple[Complexes, list[list[Candidate]]]:
        """The poles with one for each split mode and none that patches a mode, and the split modes' parts.

        What a fuller fit found `sound` is no patch, though it may have grown vague for want of the others.
        """
        free = [index for index in range(len(self.modes)) if self.reasons.get(index) not in (_TONE, _SPIKE)]
        poles = [pole for index, pole in enumerate(self.fit.poles) if self.reasons.get(index) == _TONE]
        split = []
        candidates = [self.candidates[index] for index in free]
        for group in one_peak_groups(candidates, self.spectrum, may_drift=self.may_drift):
            members = [free[place] for place in group]
            if len(members) > 1:
                split.append([self.candidates[index] for index in members])
                mean = equivalent(split[-1])
                poles.append(pole_of(mean.frequency.value, mean.damping.value))
            elif not self._is_patch(members[0]) or any(
                alike(each, self.candidates[members[0]]) for each in sound
            ):
                poles.append(self.fit.poles[members[0]])
        return np.array(poles, complex), split

    def _is_patch(self, index: int) -> bool:
        pole, mode = self.fit.poles[index], self.modes[index]
        if (
            index not in self.reasons
            or index in self._at_humps
            or not self.band[0] <= abs(pole) <= self.band[1]
            or self._is_clean(index)
        ):
            return False
        return any(
            abs(other.imag - pole.imag) < -_PATCH_REACH * min(other.real, pole.real / 2)
            and mode.damping_ratio.value < max(SHARP, -_PATCH_REACH * other.real / abs(other))
            for number, other in enumerate(self.fit.poles)
            if number not in self.reasons
        )

    def _is_resolved(self, index: int) -> bool:
        """Whether the model is all but exact about this pole, which moves in line with its neighbour."""
        fit, pole = self.fit, self.fit.poles[index]
        distances = np.abs(fit.poles - pole)
        distances[index] = np.inf
        own, other = (self.modes[each].peaks / self.scales for each in (index, int(distances.argmin())))
        likeness = np.vdot(own, other)
        left, held, _ = fit.near(pole, 3)
        damping = self.modes[index].damping_ratio
        certain = damping.high < _CERTAIN * damping.value or left < 0.03**2 * held
        exact = self.evidence[index] > 100 * left or (fit.misfit(pole) < CLEAN and certain)
        return bool(exact and abs(likeness.real) >= _REAL * abs(likeness))

    def _is_clean(self, index: int) -> bool:
        error = max(self.modes[index].misfit, self.fit.solutions[0].groups.tolerance)
        return self.fit.misfit(self.fit.poles[index]) < CLEAN and error < 0.003

    def _skirts(self, index: int) -> float:
        """The mode's modal constant over the measured response around it: near 1 for a plain mode."""
        candidate, frequency = self.candidates[index], abs(self.fit.poles[index])
        around = np.median(self.spectrum.power[self.spectrum.between(0.8 * frequency, 1.25 * frequency)])
        return 2 * candidate.damping.value * math.sqrt(candidate.power / (around + 1e-300))

    def _fault(self, index: int) -> str:
        fit, pole, mode = self.fit, complex(self.fit.poles[index]), self.modes[index]
        lines, evidence = fit.lines[0], self.evidence[index]
        if index in self._tones or is_hum_artefact(mode, lines, np.abs(fit.poles[self._tones]).tolist()):
            # Hum does not follow the input. An undamped pole that does so within a mode's peak is part of it.
            within = np.abs(fit.poles.imag - pole.imag) < -_PATCH_REACH * fit.poles.real
            follows = not lines.pulse and evidence > required_evidence(fit, pole)
            return _SPIKE if follows and any(within[other] for other in {*self.at_peaks} - {index}) else _TONE
        if evidence < fit.threshold * fit.least_noise:
            return "not driven by the input"
        if self._is_faint(index):
            return "faint and vague amid ambient motion"
        if peak := self.at_peaks.get(index):
            if -pole.real < _ONE_LINE * lines.spacing_at(pole.imag) and self._skirts(index) < _WEAK / 10:
                return "a spike on one line"
            doubtful = (
                mode.damping_ratio.high > _VAGUE * mode.damping_ratio.value or mode.coherence < _INCOHERENT
            )
            minor = peak.prominence < PLAIN and peak.power < max(each.power for each in self.peaks) / 2
            return "a minor peak that fits poorly" if doubtful and minor else ""
        return self._fault_without_peak(index)

    def _fault_without_peak(self, index: int) -> str:
        fit, pole, mode = self.fit, complex(self.fit.poles[index]), self.modes[index]
        held = fit.near(pole, 2)[1] / len(fit.lines)
        if self.evidence[index] < max(required_evidence(fit, pole), 0.02**2 * held):
            return "too weak"
        if abs(pole) > _ALIASED * fit.lines[0].nyquist:
            return "too near the Nyquist frequency"
        if mode.damping_ratio.high > _UNKNOWN / 2 * mode.damping_ratio.value:
            return "no damping can be measured"
        if index in self._at_humps and mode.damping_ratio.high < _VAGUE * mode.damping_ratio.value:
            return ""
        clean, distinct = self._is_clean(index), bool(self.evidence[index] > 0.2**2 * held)
        # Friction damps the start of a decay more than its end, which adds a broad pole under the peak.
        reach = -pole.real * (1 if self.candidates[index].resolved else 2)
        under = any(abs(fit.poles[other].imag - pole.imag) < reach for other in self.at_peaks)
        shows = (clean or not under) and is_observable(fit, mode, distinct=distinct, clean=clean)
        return "" if shows else "no peak of its own"

    @cached_property
    def _tones(self) -> list[int]:
        """Hum and other steady tones, whose decay over the record is nothing or is in doubt."""
        lines, found = self.fit.lines[0], []
        for index, each in enumerate(self.candidates):
            nepers = math.tau * each.half_width * (lines.duration or math.inf)
            doubt = _VAGUE if self._skirts(index) < _WEAK else _UNKNOWN
            if lines.ambient is not None:
                near = np.abs(lines.frequencies - each.frequency.value) < 3 / lines.duration + each.half_width
                pairs = ((np.abs(one.output[near]) ** 2, one.ambient[near]) for one in self.fit.lines)  # pyright: ignore
                steady = all(rung.sum() <= _RUNG * tail.sum() for rung, tail in pairs)
            else:
                steady = nepers < 0.02 or (nepers < 2 and each.damping.high > doubt * each.damping.value)
            if steady:
                found.append(index)
        return found

    def _wanders(self, index: int) -> bool:
        """Whether the hits differ about this pole by more than noise, and by a fair share of the response."""
        pole, scatter, allowed = self.fit.poles[index], 0.0, 0.0
        for left, scale in zip(self.fit.residuals, self.scales, strict=True):
            lines = left.lines
            near = np.abs(lines.frequencies - pole.imag) < 2 * max(-pole.real, lines.spacing_at(pole.imag))
            if lines.scatter is not None:
                scatter += lines.scatter[near].sum() / scale**2
                size = np.sum(np.abs(lines.output[near]) ** 2) / lines.averages
                allowed += (CLEAN * left.variance[near].sum() + _WANDER**2 * size) / scale**2
        return bool(scatter > allowed)


def _height(pole: Candidate, peak: Peak, width: float) -> float:
    """The power of `pole` alone at the top of `peak`, if it shows with this half-width."""
    return pole.power * pole.half_width**2 / (width**2 + (pole.frequency.value - peak.frequency) ** 2)


def seed_poles(peaks: Sequence[Peak]) -> Complexes:
    """A pole for each measured peak, to start a fit from."""
    widths = [min(peak.high - peak.low, HEAVY * peak.frequency) for peak in peaks]
    return np.array(
        [complex(-width / 2, peak.frequency) for peak, width in zip(peaks, widths, strict=True)], complex
    )


def pole_of(frequency: float, damping: float) -> complex:
    return frequency * complex(-damping, math.sqrt(1 - damping**2))
