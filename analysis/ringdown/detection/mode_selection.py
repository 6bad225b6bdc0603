"""Which mode of a record to report, and all of its ring-downs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....core import AnalysisError, Signal
from ....core.messages import Message
from ....core.signal import Floats
from ..fit.damped_sines import USUAL_POLES
from ..fit.ring_down import POOR_FIT, RingDownFit, Scope, fit_ring_down, refocused, well_fitted
from ..refusals import NO_DECAY, NOT_THERE, STEADY, SUSTAINED, TOO_SHORT
from .candidate_frequencies import ringing_frequencies
from .peak_trains import peak_trains
from .segmentation import Envelope, Event, decays, envelope, growth
from .sustained import is_beyond_chance, is_forced, recur, revivals

_MOST_RING_DOWNS = 24
_WEAKEST_EVENT = 0.1
_DOUBTED, _REFUSED = 2, 4
"""With so many revivals of a sustained vibration around it, a fall is warned of, or is no ring-down."""
_KNOCK = {SUSTAINED: 0.05, STEADY: 0.005}
"""Where the strongest vibration is refused for this reason, a transient with less of the energy is faint."""
_CLEAR = 2e4
"""A faint one is taken only with so many times the noise's variance, which gives its damping to 2 %."""
_SLOW_CYCLES, _SLOW_SHARE = 12, 3e-3
"""Motion of fewer cycles than this in another mode's window, and more of its energy, gets its own window."""
_WHOLE = 1.5
"""A window in which a mode falls by so many nepers holds 95 % of its energy."""

Rings = list[RingDownFit]
"""The ring-downs of one mode, weightiest first."""
_Pieces = Sequence[tuple[Signal, Floats]]


class _Run(NamedTuple):
    signal: Signal
    samples: Floats
    shape: Envelope


def find_ring_downs(signal: Signal, scale: float, scope: Scope) -> list[Rings]:
    """The ring-downs of the most energetic mode in `scope`, and then those of modes that need their own.

    The samples are divided by `scale`.
    """
    runs = [(run, run.samples) for run in signal.runs() if len(run) >= 16]
    runs = [(run, (samples - samples.mean()) / scale) for run, samples in runs]
    found, untried, refusals = _survey(runs, scope)
    if not found:
        reason, frequency = refusals[0] if refusals else (NO_DECAY, 0.0)
        if scope.picked and reason == NO_DECAY:
            raise AnalysisError(Message(NOT_THERE, signal.name, frequency * signal.rate / math.tau))
        cause = Message(reason, frequency * signal.rate / math.tau)
        raise AnalysisError(f'"{signal.name}" holds no ring-down. ' + cause)
    found.sort(key=lambda rings: -sum(ring.weight for ring in well_fitted(rings)))
    if scope.picked:
        return found
    best = _strongest_mode(runs, found, scope)
    for frequency in list(_too_slow(best[0], untried))[:2]:
        with suppress(AnalysisError):
            found.append(_ring_downs_at(runs, frequency, scope, 0))
    return [best, *(rings for rings in found if rings is not best and _ring_together(rings, best))]


def _survey(runs: _Pieces, scope: Scope) -> tuple[list[Rings], list[float], list[tuple[str, float]]]:
    """The ring-downs at the likeliest frequencies, those not tried, and each refusal with its frequency."""
    rough = dict.fromkeys(scope.picked, math.inf) or ringing_frequencies(
        [each for _, each in runs], scope.band
    )
    found: list[Rings] = []
    least_energy, untried, refusals = 0.0, [], []
    for frequency, energy in rough.items():
        # The search is rough, so near rivals are fitted too, and it may name one mode twice.
        if not scope.picked and _is_known(frequency, energy / max(rough.values()), found):
            continue
        if not scope.picked and (energy < least_energy or len(found) == 3):
            untried.append(frequency)
            continue
        faint = _KNOCK.get(refusals[0][0], 0) if refusals and not scope.picked else 0
        retries = 0 if refusals and refusals[0][0] == SUSTAINED else 3 if len(refusals) < 2 else 1
        try:
            rings = _ring_downs_at(runs, frequency, scope, retries)
            if not scope.picked and abs(rings[0].main.frequency.value / frequency - 1) > 0.1:
                rings = _moved_to(runs, rings, rings[0].main.frequency.value, scope, retries)
        except AnalysisError as refusal:
            refusals.append((str(refusal), frequency))
            least_energy = max(
                least_energy, _KNOCK[SUSTAINED] / 10 * energy if str(refusal) == SUSTAINED else 0
            )
            continue
        if not _are_knocks(rings, faint * sum(len(samples) for _, samples in runs)):
            found.append(rings)
        least_energy = max(least_energy, (0.005 if all(ring.suspect for ring in rings) else 0.4) * energy)
    return found, untried, refusals


def _is_known(frequency: float, share: float, found: Sequence[Rings]) -> bool:
    """Whether a sound ring-down has the mode near `frequency`, with about this `share` of the most energy."""
    for ring in (rings[0] for rings in found if not rings[0].suspect):
        if abs(ring.main.frequency.value / frequency - 1) < 0.2:
            return True
        for mode in ring.modes:
            whole = ring.rings(mode) and mode.rate.value * ring.count > _WHOLE
            if whole and abs(mode.frequency.value / frequency - 1) < 0.03:
                return mode.energy > 0.3 * share * ring.main.energy
    return False


def _are_knocks(rings: Rings, least: float) -> bool:
    """Whether they hold under `least` energy and are ill-defined, as the rattles of a running machine are."""
    faint = sum(ring.main.energy for ring in rings) < least
    return faint and all(ring.main.energy < _CLEAR * ring.fit.broadband_noise for ring in rings)


def _strongest_mode(runs: _Pieces, found: Sequence[Rings], scope: Scope) -> Rings:
    """The first of `found`, unless another mode holds more of the energy in its own windows."""
    rings, lead = found[0], found[0][0]

    def energy(frequency: float) -> float:
        modes = (min(ring.modes, key=lambda mode: abs(mode.frequency.value - frequency)) for ring in rings)
        return sum(mode.energy for mode in modes if abs(mode.frequency.value / frequency - 1) < 0.05)

    others = [mode.frequency.value for mode in lead.modes if lead.rings(mode) and mode is not lead.main]
    frequency = max(filter(scope.holds, others), key=energy, default=None)
    if frequency is None or energy(frequency) <= sum(ring.main.energy for ring in rings):
        return rings
    scope = scope._replace(picked=(frequency,))
    with suppress(AnalysisError):
        known = [each for each in found[1:] if abs(each[0].main.frequency.value / frequency - 1) < 0.01]
        own = known[0] if known else _moved_to(runs, rings, frequency, scope, 1)
        if not own[0].suspect and _ring_together(own, rings):
            return own
    # Its own envelope gives no window, as when it was caught by hand, so it is fitted in the same ones.
    same: Rings = []
    for ring in rings:
        height = min(ring.modes, key=lambda mode: abs(mode.frequency.value - frequency)).amplitude
        with suppress(AnalysisError):
            event = Event(ring.start, ring.stop, ring.start, height, "sudden")
            same.append(fit_ring_down(ring.run, dict(runs)[ring.run], event, frequency, scope))
    return same or rings


def _moved_to(runs: _Pieces, rings: Rings, frequency: float, scope: Scope, retries: int) -> Rings:
    """The ring-downs of the mode of `rings` at `frequency`."""
    if len(rings[0].modes) > USUAL_POLES:
        # So many modes are slow to fit again, and need not be if this one dies away in the same windows.
        with suppress(AnalysisError):
            own = [refocused(ring, dict(runs)[ring.run], frequency, scope) for ring in rings]
            if all(ring.ideal and ring.fall > _WHOLE for ring in own):
                return sorted(own, key=lambda ring: -ring.weight)
    return _ring_downs_at(runs, frequency, scope, retries)


def _too_slow(ring: RingDownFit, frequencies: Sequence[float]) -> Iterator[float]:
    """Those of `frequencies` at which something moves in the window of `ring`, too slowly to be fitted."""
    fit, count = ring.fit, ring.count
    others = [
        i for mode in ring.modes if mode is not ring.main and not ring.rings(mode) for i in mode.members
    ]
    power = np.abs(np.fft.rfft(fit.residual + fit.baseline + fit.wave(others, 0, count))) ** 2 * 2 / count
    least = max(_SLOW_SHARE * ring.main.energy, 100 * fit.broadband_noise)
    for frequency in frequencies:
        line = frequency * count / math.tau
        if line < _SLOW_CYCLES and power[max(1, int(line)) : int(line) + 2].sum() > least:
            yield frequency


def _ring_together(rings: Rings, others: Rings) -> bool:
    """Whether the best of `rings` is sound, and starts with one of `others`, as modes of one blow do."""
    ring = rings[0]
    return not ring.suspect and any(
        other.run is ring.run and abs(other.start - ring.start) < 0.5 * max(other.count, ring.count)
        for other in others
    )


def _ring_downs_at(pieces: _Pieces, frequency: float, scope: Scope, retries: int) -> Rings:
    """The ring-downs near `frequency`; failing those, the stretches of growth.

    The search ends once more than `retries` events have been refused and none accepted.
    """
    runs = [_Run(run, samples, shape) for run, samples in pieces if (shape := envelope(samples, frequency))]
    if not runs:
        raise AnalysisError(TOO_SHORT)
    search = _Search(runs, frequency, scope, retries)
    rings = search.fitted([(run, event) for run in runs for event in decays(run.samples, run.shape)])
    if all(ring.suspect or ring.irregularity > POOR_FIT for ring in rings):
        seen = [(run, train) for run in runs for train in peak_trains(run.samples)]
        near = [(run, train.event) for run, train in seen if abs(train.frequency / frequency - 1) < 0.15]
        # Shrinking swings turn up by chance in any noise, so these must be flawless.
        rings = [
            ring
            for ring in search.fitted(near)
            if ring.ideal and ring.fall > (1.5 if ring.cycles > 6 else 2.5) and not (rings and ring.suspect)
        ] or rings
    if not rings and search.sustained:
        raise AnalysisError(SUSTAINED)
    rings = rings or search.fitted(
        [(run, event) for run in runs if (event := growth(run.samples, run.shape))]
    )
    if not rings:
        steady = any(np.median(run.shape.size) > 0.6 * search.highest for run in runs)
        raise search.refusals[0] if search.refusals else AnalysisError(STEADY if steady else NO_DECAY)
    return sorted(rings, key=lambda ring: -ring.weight)


class _Search:
    """Fits events at one frequency, and keeps the reasons for which they were refused."""

    def __init__(self, runs: Sequence[_Run], frequency: float, scope: Scope, retries: int) -> None:
        self.frequency, self.scope, self.retries = frequency, scope, retries
        self.highest = max(float(run.shape.size.max()) for run in runs)
        self.rises = {run.signal: revivals(run.shape) for run in runs}
        self.sustained = max(map(len, self.rises.values())) >= _REFUSED
        self.refusals: list[AnalysisError] = []

    def fitted(self, events: Sequence[tuple[_Run, Event]]) -> Rings:
        """The fits of the highest of `events`, but for those that chance explains."""
        events = [(run, event) for run, event in events if event.height > _WEAKEST_EVENT * self.highest]
        events.sort(key=lambda each: -each[1].height)
        rings: Rings = []
        kept: Rings = []
        for tried, (run, event) in enumerate(events):
            if len(rings) == _MOST_RING_DOWNS or tried > self.retries + 2 * len(kept):
                break
            try:
                rings.append(fit_ring_down(run.signal, run.samples, event, self.frequency, self.scope))
            except AnalysisError as error:
                self.refusals.append(error)
            else:
                kept = rings if recur(rings, tried + 1) else self._beyond_chance(rings)
        return kept

    def _beyond_chance(self, rings: Rings) -> Rings:
        kept: Rings = []
        for ring in rings:
            rises = self.rises[ring.run]
            # Beats within the window are explained by its modes.
            outside = sum(not ring.start < rise < ring.stop for rise in rises)
            if outside + is_forced(ring) < _DOUBTED or is_beyond_chance(ring, rises):
                kept.append(ring)
            elif outside < _REFUSED:
                kept.append(replace(ring, ambient=True))
        return kept
