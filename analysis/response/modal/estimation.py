"""From the lines of a test to its checked modes, one sub-band at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.signal import Complexes, Floats
from ...dsp.band import Band
from ...dsp.mode_checks import Candidate, Peak, Spectrum, alike, covering, picked
from ..delay import DELAY_TURNS, likely_delay
from ..lines import Lines
from .ambient_damping import with_ambient_motion
from .local_fits import on_their_peaks, with_drift, with_measured_peak
from .measured_spectrum import summed_spectrum
from .noise_model import Residual
from .order_selection import Fit, equivalent_fit, find_poles, likeliest_pole, required_evidence, steady_state
from .physical_modes import FittedMode, peaks_of
from .pole_residue import Solution, blank_model
from .screening import Screen, seed_poles
from .stabilisation import Stabilisation, as_candidates, higher_orders
from .sub_bands import MOST_RESPONSES, SubBand, principal_responses, sub_bands
from .synthesis import Piece, Piecewise

_MOST_ROUNDS = 6
"""Of merging poles and fitting again."""
_BACKGROUND = 0.2
"""A pole with more damping than this makes hardly a peak, and is drawn as part of the background."""


@dataclass(frozen=True, eq=False)
class Estimation:
    """What the fit found. A mode's `peaks` has an entry for each curve, in the unit of its lines.

    Attributes:
        models: For each curve, the listed modes with the background.
        missed: The prominent measured peaks that have no mode.
        not_found: The frequencies in Hz that the user asked for, and at which there is no mode.
        unexplained: The share of the response's power that the fit leaves.
        fitted_to: The frequency in Hz above which nothing was fitted, as there were too many peaks.
    """

    modes: list[FittedMode]
    models: list[Piecewise]
    missed: tuple[Peak, ...]
    not_found: tuple[float, ...]
    unexplained: float
    fitted_to: float
    stabilisation: Stabilisation


@dataclass(frozen=True, eq=False)
class _Found:
    """One sub-band's part of an `Estimation`. `powers` are the unexplained and the whole.

    `handed_on` are the poles that passed the checks, some of which the next sub-band reaches.
    """

    modes: list[FittedMode]
    pieces: list[Piece]
    missed: list[Peak]
    rejected: list[tuple[float, str]]
    orders: list[Complexes]
    not_found: list[float]
    powers: Floats
    handed_on: Complexes


def estimate(
    lines: Sequence[Lines],
    band: Band,
    wanted: Sequence[float],
    *,
    separate: bool,
    may_drift: bool,
    whole: Sequence[Lines],
) -> Estimation:
    """The modes in `band` that all of `lines` share, or those nearest to the `wanted` frequencies in Hz.

    The lines are `separate` if they may come from different records, and their modes `may_drift` if no second
    reference can show that there are two. If they leave out the ambient tail of a hit, `whole` has the
    lines with it.
    """
    delays = _likely_delays(lines)
    spectrum, scales = summed_spectrum(lines, delays)
    common = float(np.median(delays))
    lags = [
        (each - common) * (abs(each - common) * np.ptp(spectrum.frequencies) > DELAY_TURNS) for each in delays
    ]
    bands = sub_bands(spectrum)
    test = _Test(lines, delays, lags, spectrum, scales, band, wanted, separate, may_drift, whole)
    parts: list[_Found] = []
    for each in bands:
        if each.core[0] <= band[1] and each.core[1] >= band[0]:
            parts.append(_fit_sub_band(test, each, parts[-1].handed_on if parts else np.empty(0, complex)))
    fitted_to = bands[-1].core[1]
    left, held = np.sum([part.powers for part in parts] or [(0, 0)], axis=0)
    orders = (np.concatenate(each) for each in zip(*(part.orders for part in parts), strict=True))
    return Estimation(
        [mode for part in parts for mode in part.modes],
        [Piecewise(pieces) for pieces in zip(*(part.pieces for part in parts), strict=True)],
        tuple(each for part in parts for each in part.missed),
        tuple(each for part in parts for each in part.not_found),
        float(np.clip(left / (held + 1e-300), 0, 1)),
        fitted_to,
        Stabilisation(tuple(orders), tuple(each for part in parts for each in part.rejected)),
    )


def _likely_delays(lines: Sequence[Lines]) -> list[float]:
    if lines[0].duration or len(lines) <= MOST_RESPONSES:
        return [likely_delay(each) for each in lines]
    # The many curves of one stored test come from one analyser, and share their delay.
    some = lines[:: len(lines) // MOST_RESPONSES]
    return [float(np.median([likely_delay(each) for each in some]))] * len(lines)


@dataclass(frozen=True, eq=False)
class _Test:
    """All that the sub-bands share. `lags` are by how much `delays` stand out from the rest, in seconds."""

    lines: Sequence[Lines]
    delays: Sequence[float]
    lags: Sequence[float]
    spectrum: Spectrum
    scales: Floats
    band: Band
    wanted: Sequence[float]
    separate: bool
    may_drift: bool
    whole: Sequence[Lines]

    @property
    def summit(self) -> Peak | None:
        """The highest measured peak in the band."""
        inside = [peak for peak in self.spectrum.peaks if self.band[0] <= peak.frequency <= self.band[1]]
        return max(inside, key=lambda peak: peak.power, default=None)


def _fit_sub_band(test: _Test, sub: SubBand, earlier: Complexes) -> _Found:
    core = max(test.band[0], sub.core[0]), min(test.band[1], sub.core[1])
    lines = [each.within(*sub.reach) for each in test.lines]
    few, scales = principal_responses(lines, test.scales, test.lags, (*sub.peaks, *sub.humps))
    compressed = len(lines) > MOST_RESPONSES
    delays = test.delays if not compressed else [float(np.median(test.delays))] * len(few)
    tops = np.array([peak.frequency for peak in (*sub.peaks, *sub.humps)])
    fit = find_poles(few, delays, _seeds(sub, earlier), _skirt_poles(sub), sub.core, tops)
    first = Screen(fit, test.spectrum, scales, test.band, sub.peaks, sub.humps, test.may_drift)
    screen, split = _merged(first)
    orders = [screen.fit.poles, *higher_orders(screen.fit)]
    reasons = screen.verdict([as_candidates(poles) for poles in orders[1:]])
    missed = [] if test.wanted else [peak for peak in screen.missed(reasons) if sub.holds(peak.frequency)]
    rejected = [(float(abs(screen.fit.poles[index])), why) for index, why in reasons.items()]
    listed = [
        index for index, pole in enumerate(screen.fit.poles) if index not in reasons and sub.holds(abs(pole))
    ]
    not_found = [frequency for frequency in test.wanted if sub.holds(frequency)]
    fit, modes = screen.fit, {index: _covering_parts(screen, index, split) for index in listed}
    if test.wanted:
        fit, modes, not_found = _chosen(first, fit, modes, not_found)
        chosen = fit.poles[list(modes)]
        rejected = [each for each in rejected if all(abs(each[0] - abs(p)) > -3 * p.real for p in chosen)]
    if few[0].pulse or not few[0].duration:
        fit, modes = on_their_peaks(fit, modes, screen.at_peaks)
    if test.whole:
        fit, modes = with_ambient_motion(fit, modes, test.whole)
    if test.separate:
        fit, modes = with_drift(fit, modes, lines)
    if test.summit in missed:
        fit, modes = with_measured_peak(fit, modes, missed.pop(missed.index(test.summit)))
    solutions = fit.solutions if not compressed else _each_output(fit, scales, lines, test.lags)
    models = list(map(steady_state, lines, solutions))
    # What is drawn is the listed modes, with the poles outside the band and the broad ones as background.
    drawn = [
        index in modes or not core[0] <= abs(pole) <= core[1] or -pole.real > _BACKGROUND * abs(pole)
        for index, pole in enumerate(fit.poles)
    ]
    return _Found(
        [
            replace(modes[k], peaks=peaks_of(models, k))
            for k in sorted(modes, key=lambda k: abs(fit.poles[k]))
        ],
        [
            Piece(sub.core, each, solution.model, model, np.array(drawn, bool))
            for each, solution, model in zip(lines, solutions, models, strict=True)
        ],
        missed,
        [each for each in rejected if core[0] <= each[0] <= core[1]],
        [poles[(np.abs(poles) >= core[0]) & (np.abs(poles) <= core[1])] for poles in orders],
        not_found,
        _powers(fit, core, scales),
        np.delete(screen.fit.poles, list(reasons)),
    )


def _seeds(sub: SubBand, earlier: Complexes) -> Complexes:
    """A pole for each peak, and for each mode with none that the sub-band before has had to search for."""
    seeds = seed_poles(sub.seeds)
    earlier = earlier[(earlier.imag > sub.reach[0]) & (earlier.imag < sub.reach[1])]
    if not len(earlier):
        return seeds
    nearest = np.abs(seeds.imag[:, None] - earlier.imag)
    own = [row.argmin() for row, seed in zip(nearest, seeds, strict=True) if row.min() < -2 * seed.real]
    return np.append(seeds, np.delete(earlier, own))


def _skirt_poles(sub: SubBand) -> Complexes:
    """Poles for the peaks outside a sub-band. Left free, they would wander, and the search would patch that.

    The nearest on each side has a broader twin, which makes up for any error in its place and width.
    """
    sides = [seed_poles(peaks) for peaks in sub.outside]
    return np.concatenate([np.append(poles, poles[:1] + 2 * poles[:1].real) for poles in sides])


def _merged(first: Screen) -> tuple[Screen, list[list[Candidate]]]:
    """The fit again with one pole for each mode and each measured peak, and the parts of the split modes.

    If that costs a measured peak the mode that `first` resolved there, what went as patches was structure.
    """
    plain = [
        first.candidates[k] for k in first.at_peaks if k not in first.reasons and first.candidates[k].resolved
    ]

    def lost(found: tuple[Screen, object]) -> int:
        left = [each for index, each in enumerate(found[0].candidates) if index not in found[0].reasons]
        return sum(not any(alike(each, other) for other in left) for each in plain)

    lean = _simplified(first, keep_patches=False)
    return min(lean, _simplified(first, keep_patches=True), key=lost) if lost(lean) else lean


def _simplified(screen: Screen, *, keep_patches: bool) -> tuple[Screen, list[list[Candidate]]]:
    sound = [each for index, each in enumerate(screen.candidates) if index not in screen.reasons]
    split = []
    for number in range(_MOST_ROUNDS):
        poles, parts = screen.simplified(screen.candidates if keep_patches else sound if number else ())
        bare = seed_poles([] if number else screen.bare_peaks)
        if len(poles) == len(screen.fit.poles) and not len(bare) and (number or screen.is_linear):
            break
        split += parts
        screen = replace(screen, fit=equivalent_fit(screen.fit, np.append(poles, bare), screen.scales))
    return screen, split


def _covering_parts(screen: Screen, index: int, split: Sequence[Sequence[Candidate]]) -> FittedMode:
    """The mode, with intervals that cover the poles that it replaced."""
    mode = screen.candidates[index]
    for parts in split:
        if np.abs(np.abs(screen.fit.poles) - parts[0].frequency.value).argmin() == index:
            mode = covering(mode, parts)
    # What makes a peak is not overdamped, however little else is known.
    damping = replace(mode.damping, high=min(mode.damping.high, 1.0))
    return replace(screen.modes[index], natural_frequency_hz=mode.frequency, damping_ratio=damping)


def _chosen(
    first: Screen, fit: Fit, modes: dict[int, FittedMode], asked: Sequence[float]
) -> tuple[Fit, dict[int, FittedMode], list[float]]:
    """The same with the mode nearest to each `asked` frequency alone, and the frequencies that have none.

    The `first` fit offers the weak poles that the checks set aside, and is tried with one more where need be.
    """
    held = picked(asked, first.candidates)
    if new := [likeliest_pole(first.fit, frequency) for frequency in asked if frequency not in held]:
        poles, tolerance = np.append(first.fit.poles, new), first.fit.solutions[0].groups.tolerance
        first = replace(first, fit=first.fit.refitted(poles, settled=True, tolerance=tolerance))
    listed = as_candidates(fit.poles[list(modes)])
    spare = [
        index
        for index, pole in enumerate(first.fit.poles)
        if first.evidence[index] > required_evidence(first.fit, pole)
        and all(abs(abs(pole) - each.frequency.value) > 2 * each.half_width for each in listed)
    ]
    held = picked(asked, [*listed, *(first.candidates[index] for index in spare)])
    poles, found = fit.poles.tolist(), {}
    for place in held.values():
        if place < len(listed):
            found[list(modes)[place]] = list(modes.values())[place]
            continue
        pole = first.fit.poles[spare[place - len(listed)]]
        same = [
            k for k, old in enumerate(poles) if k not in {*modes, *found} and abs(old - pole) < -3 * pole.real
        ]
        index = same[0] if same else len(poles)
        poles[index : index + 1], found[index] = [pole], first.modes[spare[place - len(listed)]]
    return fit.with_poles(np.array(poles, complex)), found, [each for each in asked if each not in held]


def _each_output(fit: Fit, scales: Floats, lines: Sequence[Lines], lags: Sequence[float]) -> list[Solution]:
    """Every output's residues for the poles of `fit`, by linear least squares with one set of weights."""
    first, found = fit.residuals[0], []
    tolerance = fit.solutions[0].groups.tolerance
    variance = first.variance + np.abs(tolerance * first.lines.output) ** 2 + fit.excess_powers(scales)[0]
    for each, delay in zip(lines, np.add(lags, first.model.delay), strict=True):
        weights = np.interp(each.frequencies, first.lines.frequencies, variance)
        whole = Residual(
            each, blank_model(delay, first.model.beyond), each.delayed(delay), each.output, weights
        )
        found.append(Solution(whole.groups(fit.poles), fit.poles, delay))
    return found


def _powers(fit: Fit, core: Band, scales: Floats) -> Floats:
    """Within `core`, the power that the model leaves, and all of it. The noise after a hit does not count."""
    total = np.zeros(2)
    for left, scale in zip(fit.residuals, scales, strict=True):
        inside = (left.lines.frequencies >= core[0]) & (left.lines.frequencies <= core[1])
        excess = np.abs(left.residual) ** 2 - left.lines.pulse * left.variance
        total += np.array([excess[inside].sum(), np.sum(np.abs(left.lines.output[inside]) ** 2)]) / scale**2
    return total
