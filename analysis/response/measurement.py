"""From the signals of a test to its spectra and lines, each kind of excitation in its own way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core import AnalysisError, Caveat, InputError, Signal
from ...core.errors import choices_hint
from ...core.messages import Message
from ..dsp.band import Band, ordered_band
from ..dsp.smoothing import running_mean
from ..dsp.welch import fast_length, unbroken
from .alignment import synchronised
from .band_edges import with_driven_peaks
from .delay import undelayed_lines
from .excitation import KINDS, Kind, excited_band, is_broadband, recognise, steady_tones, swept_band
from .hits import Hit, find_hits
from .lines import FEWEST_SAMPLES, Lines, driven_lines
from .periodic import PERIODIC, period_of, periodic_spectra
from .spectra import CrossSpectra, hit_spectra, line_spectra, segment_spectra

_MARGIN = 1.3
"""The fit looks this much beyond a band that the user sets, so that a mode near its edge is seen whole."""
_LONGEST_SEGMENT, _LONGEST_TAIL = 1 << 20, 1 << 18
_PROBE, _LONG = 1 << 16, 1 << 23


@dataclass(frozen=True, eq=False)
class Measurement:
    """`signals` are the input and then the outputs, on one time base. `excited` and `band` are in Hz.

    `band` is the part of the excited band that was asked for. `tones` are the input's frequencies, if it
    holds nothing but a few steady ones.
    """

    signals: Sequence[Signal]
    excitation: Kind
    excited: Band
    band: Band
    spectra: CrossSpectra
    hits: tuple[Hit, ...] = ()
    warnings: tuple[Caveat, ...] = ()
    ready_lines: Sequence[Lines] = ()
    tones: tuple[float, ...] = ()
    resolution_was_set: bool = False

    @property
    def periodic(self) -> bool:
        return self.spectra.window == PERIODIC

    @cached_property
    def lines(self) -> list[Lines]:
        low, high = fitting_band(self.band, self.excited)
        whole = self.ready_lines or undelayed_lines(self.signals, (low, high))
        found = [lines.within(low, high) for lines in whole]
        driven = slice(None) if self.excitation in ("impact", "sweep") else driven_lines(found[0])
        return [lines.at(driven) for lines in found]

    def lines_with_tail(self) -> list[Lines]:
        """The lines of all that follows the hits, if `lines` leave out a tail of ambient motion."""
        if self.lines[0].ambient is None:
            return []
        used = _usable(self.hits)
        length = min(_LONGEST_TAIL, *(hit.stop - hit.start for hit in used))
        return hit_spectra(self.signals, used, self.signals[0].rate / length)[1]


def fitting_band(band: Band, available: Band) -> Band:
    return max(band[0] / _MARGIN, available[0]), min(band[1] * _MARGIN, available[1])


def shared_band(asked: Band | None, available: Band, what: str) -> Band:
    if asked is None:
        return available
    ordered_band(asked)
    low, high = max(asked[0], available[0]), min(asked[1], available[1])
    if low >= high:
        raise AnalysisError(
            f"{what} {available[0]:.4g} to {available[1]:.4g} Hz, and nothing from {asked[0]:g} to "
            + Message("{:g} Hz. Set {band} inside that range.", asked[1])
        )
    return low, high


def measure(
    drive: Signal,
    outputs: Sequence[Signal],
    *,
    band: Band | None,
    resolution: float | None,
    excitation: str | None,
) -> Measurement:
    if excitation not in (None, *KINDS):
        raise InputError(
            f'"{excitation}" is not a kind of excitation. {choices_hint(str(excitation), KINDS)}'
        )
    if resolution is not None and not 0 < resolution < math.inf:
        raise InputError(Message("{resolution} must be above zero, not {:g} Hz.", resolution))
    if any(output is drive for output in outputs):
        raise InputError(f'"{drive.name}" is both the input and the output. Name two different channels.')
    signals = synchronised([drive, *outputs])
    longest = max((stop - start for start, stop in unbroken(signals)), default=0)
    if longest < FEWEST_SAMPLES:
        raise AnalysisError(
            f"The longest unbroken stretch has only {longest} samples, and a frequency response needs "
            f"{FEWEST_SAMPLES} at the very least. Record for longer."
        )
    may_be_struck = excitation == "impact" or not (excitation or _plainly_shaken(signals))
    with np.errstate(invalid="ignore"):
        hits = find_hits(signals[0], signals[1:]) if may_be_struck else ()
    if hits and (excitation or not _shaken_between(signals, hits)):
        return _hammer_test(signals, hits, band, resolution)
    if excitation is None and (struck := next((s for s in signals[1:] if _is_hammer(s, signals[0])), None)):
        raise AnalysisError(
            f'The output "{struck.name}" holds hammer hits, and the input "{drive.name}" rings after them. '
            + Message("Swap the two, or set {excitation} if they are right.", excitation="random")
        )
    if excitation == "impact":
        raise AnalysisError(f'"{drive.name}" holds no hammer hit. Check that it is the force channel.')
    kind = None if excitation is None else KINDS[KINDS.index(excitation)]
    test = _shaker_test(signals, longest, band, resolution, kind)
    return replace(test, resolution_was_set=resolution is not None)


def _check_varying(signals: Sequence[Signal], spectra: CrossSpectra) -> None:
    for signal, power in zip(signals, (spectra.input, *spectra.outputs), strict=True):
        if not np.isfinite(power).all():
            raise InputError(
                f'"{signal.name}" holds values that are not numbers. Cut them out, or mark them as gaps.'
            )
        if power[2:].max() < 1e-280 or all(block.min() == block.max() for block in signal.blocks()):
            raise AnalysisError(f'"{signal.name}" does not vary at all. Check its sensor and cable.')


def _shaken_between(signals: Sequence[Signal], hits: Sequence[Hit]) -> bool:
    """Whether the input drives the outputs between the `hits` too, so that they are glitches."""
    hit = max(hits, key=lambda hit: hit.stop - hit.contact_stop)
    between = [signal.part(hit.contact_stop, hit.stop).part(0, _PROBE) for signal in signals]
    lively = len(between[0]) >= 8 * FEWEST_SAMPLES and between[0].samples.std() > 1e-3 * abs(hit.peak)
    return lively and _is_driven(between)


def _plainly_shaken(signals: Sequence[Signal]) -> bool:
    """Whether a long record is driven without hits early, midway and late, and needs no search for any."""
    length = len(signals[0])
    if length < _LONG or signals[0].gaps:
        return False
    parts = (
        [signal.part(at, at + _PROBE) for signal in signals] for at in (length * k // 6 for k in (1, 3, 5))
    )
    with np.errstate(invalid="ignore"):
        return all(not find_hits(part[0]) and _is_driven(part) for part in parts)


def _is_driven(signals: Sequence[Signal]) -> bool:
    """Whether some output follows the input over a band."""
    with np.errstate(invalid="ignore"):
        spectra = segment_spectra(signals, fast_length(len(signals[0]) / 16))
    coherent = spectra.coherence.max(axis=0) > 0.7
    # Hum and ringing are coherent too, but on few lines.
    return (
        coherent.sum() > max(12, 0.03 * len(coherent)) and spectra.input @ coherent > spectra.input.sum() / 2
    )


def _is_hammer(output: Signal, drive: Signal) -> bool:
    """Whether the supposed `output` holds an impact that sets the supposed `drive` going."""
    with np.errstate(invalid="ignore"):
        hit = next(iter(find_hits(output.part(0, 1 << 18))), None)
        if hit is None or hit.start < 16:
            return False
        after = drive.read(hit.contact_stop, hit.contact_stop + 256)
        return len(after) > 0 and after.std() > 5 * drive.read(0, hit.start).std()


def _hit_warnings(hits: Sequence[Hit]) -> Iterator[Caveat]:
    """One for each kind of fault."""
    outcome = "Excluded" if any(not hit.fault for hit in hits) else "No hit was valid. Faulty"
    for fault in dict.fromkeys(hit.fault for hit in hits if hit.fault):
        bad = [hit for hit in hits if hit.fault == fault]
        times = ", ".join(f"{hit.time:.4g}" for hit in bad)
        yield Caveat(fault, f"{outcome}: the hit{'s' * (len(bad) > 1)} at {times} s. {bad[0].reason}")


def _usable(hits: Sequence[Hit]) -> Sequence[Hit]:
    used = [hit for hit in hits if not hit.fault]
    return used or [hit for hit in hits if hit.fault == "double-hit"] or hits


def _hammer_test(
    signals: Sequence[Signal], hits: tuple[Hit, ...], band: Band | None, resolution: float | None
) -> Measurement:
    with np.errstate(invalid="ignore"):
        spectra, lines = hit_spectra(signals, _usable(hits), resolution)
    _check_varying(signals, spectra)
    strong = spectra.frequencies[spectra.input >= 1e-3 * spectra.input.max()]
    excited = (spectra.resolution, float(strong[-1]))
    wanted = shared_band(band, excited, "The hammer excites")
    return Measurement(signals, "impact", excited, wanted, spectra, hits, tuple(_hit_warnings(hits)), lines)


def _shaker_test(
    signals: Sequence[Signal], longest: int, band: Band | None, resolution: float | None, kind: Kind | None
) -> Measurement:
    rate = signals[0].rate
    length = min(
        1 << int(math.log2(max(32, longest / 10))), 1 << max(13, int(math.log2(2**17 / len(signals))))
    )
    if resolution:
        length = round(min(rate / resolution, 2.0**62))
        if not 16 <= length <= min(longest, _LONGEST_SEGMENT):
            raise AnalysisError(
                f"This record allows a resolution from {rate / min(longest, _LONGEST_SEGMENT):.3g} to "
                + Message("{:.3g} Hz, not {:g} Hz. Set {resolution} in that range.", rate / 16, resolution)
            )
    with np.errstate(invalid="ignore"):
        spectra = segment_spectra(signals, length)
    _check_varying(signals, spectra)
    found = recognise(signals[0], spectra.frequencies, spectra.input)
    coherence = spectra.coherence.max(axis=0) if spectra.averages > 4 else None
    broadband = is_broadband(spectra.input, coherence)
    kind = kind or ("random" if broadband and found.kind == "sine" else found.kind)
    excited = excited_band(spectra.frequencies, spectra.input, coherence)
    if found.band and kind in ("sweep", "stepped"):
        return _sine_test(
            signals, spectra, kind, found.band, excited if found.mixed else None, band, resolution
        )
    if found.band and kind == "sine":
        excited = (max(0.0, found.band[0] - spectra.resolution), found.band[1] + spectra.resolution)
    elif kind in ("random", "burst"):
        excited = with_driven_peaks(excited, spectra)
    tones = ()
    if kind == "sine":
        tones = (sum(excited) / 2,)
    elif kind in ("random", "burst") and not broadband:
        tones = tuple(steady_tones(spectra.frequencies, spectra.input).tolist())
    period = period_of(signals[0]) if kind == "random" and not (tones or resolution) else None
    if period and (harmonics := periodic_spectra(signals, period)):
        spectra, edge = harmonics, harmonics.resolution / 2
        excited = float(spectra.frequencies[0] - edge), float(spectra.frequencies[-1] + edge)
        signals = [signal.part(0, len(signal) // period * period) for signal in signals]
    wanted = shared_band(band, excited, "The input excites")
    return Measurement(signals, kind, excited, wanted, spectra, tones=tones)


def _sine_test(
    signals: Sequence[Signal],
    spectra: CrossSpectra,
    kind: Kind,
    tracked: Band,
    broadband: Band | None,
    band: Band | None,
    resolution: float | None,
) -> Measurement:
    """`tracked` is the band that the sine was seen in, and `broadband` that of any other excitation."""
    highest = max(1.5 * tracked[1] + spectra.resolution, broadband[1] if broadband else 0)
    lines = undelayed_lines(signals, (tracked[0], highest), to_the_ends=True)
    low, high = swept_band(lines[0], tracked) if len(lines[0]) else tracked
    # The lines are not windowed, so leakage alone may seem to carry the band down to zero.
    low = max(low, 0.7 * spectra.frequencies[np.argmax(spectra.input > 1e-4 * spectra.input.max())])
    excited = (min(low, broadband[0]), max(high, broadband[1])) if broadband else (float(low), high)
    wanted = shared_band(band, excited, "The input excites")
    lines = [each.within(*fitting_band(wanted, excited)) for each in lines]
    if lines[0].averages == 1 and len(lines[0]) >= 12:
        width = round(resolution * lines[0].duration) if resolution else max(3, len(lines[0]) // 1000)
        spectra = line_spectra(lines, int(np.clip(width, 1, len(lines[0]) // 4)))
        # Between the steps of a stepped sine there is only what leaks from them.
        driven = spectra.input > 0.2 * running_mean(spectra.input, max(2, len(spectra.input) // 20))
        spectra, kind = spectra.at(driven), "stepped" if driven.mean() < 0.75 else kind
    return Measurement(signals, kind, excited, wanted, spectra, ready_lines=lines)
