"""Run-ups and coast-downs: 1× against speed, and the critical speeds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...core import AnalysisError, Caveat, Estimate, InputError, Result, Signal
from ...core.chart import Axis, Chart, Line, Mark, Points, Span, Text, polar_xy
from ...core.messages import Message
from ...core.result import Column, Fact, Note, Table, View
from ...core.signal import Complexes, Floats
from ...core.uncertainty import distinct
from ..arguments import takes_arrays
from ..dsp.mode_checks import (
    NOTHING_TO_PICK,
    Candidate,
    chosen_frequencies,
    missed_peak_warnings,
    not_found_warnings,
)
from ..dsp.smoothing import turning_points
from ..dsp.welch import Signals
from ..shaft.channels import Channel, as_recording
from ..shaft.edges import Edge
from ..shaft.polar import polar_chart
from ..shaft.synchronous_average import group_by_clock, turn_by_turn
from ..shaft.tach import Rotation, Stretch, covered
from ..signal_checks import input_warnings
from ..spectral.charts import curve_columns
from ..spectral.display import shown_in
from ..spectral.psd import require_finite
from ..speed.rotation import find_turning
from .swept_amplitude_fit import steadied
from .swept_modes import SweptModes, swept_modes, unfitted
from .swept_resonance_fit import Leg, readings
from .waterfall import Waterfall, waterfall

_LEAST_CHANGE = 1.1
"""The smallest ratio of speeds that counts as a sweep."""
_FEWEST_TURNS = 20
_POOR_FIT = 0.05
"""The share of the vibration by which the fit may miss it without a warning."""


@dataclass(frozen=True)
class CriticalSpeed:
    """A resonance of the 1×.

    Attributes:
        speed_rpm: Its undamped natural frequency, at which a slow sweep would peak.
        damping_ratio: The share of critical damping.
        amplification_factor: 1 / 2ζ, which a slow sweep would show as the speed over the half-power width.
        channel: Where it was largest.
        amplitude: The highest 1× that was measured near it there, zero-to-peak in `unit`.
        unit: Of `amplitude`.
    """

    speed_rpm: Estimate
    damping_ratio: Estimate
    amplification_factor: Estimate
    channel: str
    amplitude: float
    unit: str

    @property
    def natural_frequency_hz(self) -> Estimate:
        return self.speed_rpm.scaled(1 / 60)


@dataclass(frozen=True, eq=False)
class ChannelRunUp:
    """One channel's 1× at each of `RunUp.speeds_rpm`: zero-to-peak `vectors`, whose angle is phase lag.

    Attributes:
        name: The channel's.
        unit: Of its vectors.
        vectors: As measured, in `unit`. With no tach they are sizes alone.
        fitted: The same from the listed modes and a smooth background. NaN with no fit.
        waterfall: Its spectra against speed, if the record is long enough for them.
    """

    name: str
    unit: str
    vectors: Complexes = field(repr=False)
    fitted: Complexes = field(repr=False)
    waterfall: Waterfall | None = field(repr=False)


@dataclass(frozen=True, eq=False)
class RunUp(Result):
    """What `run_up` found. The readings are in order of time, with NaN between separate sweeps.

    Attributes:
        critical_speeds: Those that the sweep passed, lowest first.
        channels: Each one's readings and fit.
        direction: "run-up", "coast-down" or both.
        times: Of the readings, in s.
        speeds_rpm: The shaft's speed at each.
        has_phase: Whether a tach gave the phase.
    """

    critical_speeds: tuple[CriticalSpeed, ...]
    channels: tuple[ChannelRunUp, ...]
    direction: str
    times: Floats = field(repr=False)
    speeds_rpm: Floats = field(repr=False)
    warnings: tuple[Caveat, ...] = ()
    has_phase: bool = True

    @property
    def speed_range_rpm(self) -> tuple[float, float]:
        return float(np.nanmin(self.speeds_rpm)), float(np.nanmax(self.speeds_rpm))

    @property
    def _is_fitted(self) -> bool:
        return bool(np.isfinite(self.channels[0].fitted).any())

    def describe(self) -> View:
        peak = Column("amplitude", "Peak", in_row_unit=True), Column("unit", "Unit")
        at_speed = Column("speed_rpm", "At", "rpm")
        columns = [
            Column("speed_rpm", "Speed", "rpm"),
            Column("natural_frequency_hz", ""),
            Column("damping_ratio", "Damping ratio"),
            Column("amplification_factor", "Amplification"),
            Column("channel", "Largest at"),
            *peak,
        ]
        criticals = [[getattr(each, column.key) for column in columns] for each in self.critical_speeds]
        highest = [(each, int(np.nanargmax(np.abs(each.vectors)))) for each in self.channels]
        rows = [(each.name, abs(each.vectors[at]), each.unit, self.speeds_rpm[at]) for each, at in highest]
        parts = [
            Fact("direction", "Sweep", self.direction),
            Fact("speed_range_rpm", "", self.speed_range_rpm),
            Fact("", "Speed", "{:.0f} to {:.0f}".format(*self.speed_range_rpm), "rpm"),
            Table("critical_speeds", "Critical speeds", columns, criticals),
            Note("These are for a steady speed. In a sweep the peak comes later, and is lower.")
            if criticals
            else Note("No critical speed shows in this range.", verdict=True)
            if self._is_fitted
            else Note("No critical speeds were fitted."),
            Table("channels", "Highest 1×", [Column("name", "Channel"), *peak, at_speed], rows),
        ]
        if not self.has_phase:
            parts.append(Note("With no tach, the speed was read from the vibration, and there is no phase."))
        return View(self.direction.capitalize(), parts)

    def charts(self) -> Sequence[Chart]:
        speeds, axis = self.speeds_rpm, Axis("Speed", "rpm", limits=self.speed_range_rpm)
        criticals = [each.speed_rpm.value for each in self.critical_speeds]
        rules = [Span(speed, speed, f"{speed:.0f} rpm", colour="ink") for speed in criticals]
        sizes: dict[str, list[Mark]] = {}
        lags: list[Mark] = []
        polars: list[Chart] = []
        for colour, each in enumerate(self.channels):
            curve = each.fitted if self._is_fitted else each.vectors
            fitted_lag = _unwrapped(curve)
            lag = fitted_lag + np.angle(each.vectors * curve.conj(), deg=True)
            for marks, measured, fitted in (
                (sizes.setdefault(each.unit, []), np.abs(each.vectors), np.abs(curve)),
                (lags, lag, fitted_lag),
            ):
                marks.append(Points(speeds, measured, colour=colour, size=1.6))
                marks.append(Line(speeds, fitted, each.name, colour=colour))
            loop: list[Mark] = [Line(*polar_xy(each.vectors), colour=colour, style="thin")]
            for speed in criticals:
                x, y = map(float, polar_xy(each.fitted[np.nanargmin(np.abs(speeds - speed))]))
                loop += [Points([x], [y], colour="ink"), Text(x, y, f"{speed:.0f} rpm", place="right")]
            reach = float(np.nanmax(np.abs(each.vectors)))
            polars.append(polar_chart(f"1× of {each.name}: peak and phase lag", reach, each.unit, loop))
        return [
            *(
                Chart(
                    "1× amplitude" + ": readings and fit" * self._is_fitted,
                    axis,
                    Axis("Peak", unit),
                    (*marks, *rules),
                )
                for unit, marks in sizes.items()
            ),
            *([Chart("1× phase", axis, Axis("Phase lag", "°"), (*lags, *rules)), *polars] * self.has_phase),
            *(each.waterfall.chart(each.name) for each in self.channels if each.waterfall),
        ]

    def columns(self) -> Mapping[str, ArrayLike]:
        read = np.isfinite(self.times)
        curves = [("Speed", "rpm", self.speeds_rpm)]
        for each in self.channels:
            curves.append((f"{each.name} peak", each.unit, np.abs(each.vectors)))
            if self.has_phase:
                curves.append((f"{each.name} lag", "deg", np.angle(each.vectors, deg=True) % 360))
        return curve_columns(
            "Time (s)", [(name, unit, self.times[read], y[read]) for name, unit, y in curves]
        )


def _unwrapped(vectors: Complexes) -> Floats:
    """Angles in degrees with no jumps, from 0 to 360 where the vector is largest."""
    angles, read = np.full(len(vectors), np.nan), np.isfinite(vectors)
    angles[read] = np.degrees(np.unwrap(np.angle(vectors[read])))
    return angles - 360 * (angles[np.nanargmax(np.abs(vectors))] // 360)


@takes_arrays
def run_up(
    recording: Signals,
    *,
    tach: Channel | None = None,
    channels: Sequence[Channel] | None = None,
    to: str | None = None,
    edge: Edge | None = None,
    threshold: float | None = None,
    pulses_per_turn: int = 1,
    speed: float | None = None,
    between: tuple[float, float] | None = None,
    modes: Sequence[float] | float | None = None,
    fit: bool = True,
) -> RunUp:
    """1× amplitude and phase against speed, and the critical speeds, from a run-up, a coast-down or both.

    The 1× is tracked turn by turn. Linear modes are fitted by variable projection as they would respond to
    this very sweep, so a fast one biases neither speed nor damping. Poles that share one peak and one shape
    are given as one critical speed.

    Args:
        recording: The vibration channels, and the tach if there is one.
        tach: The tach's channel, unless it is named or was recorded as one.
        channels: The channels to read. By default, all that hold vibration.
        to: The unit to give amplitudes in.
        edge: The tach's edge that marks 0°. By default, the one that begins the pulse.
        threshold: A level that every pulse crosses, in the tach's unit. By default it is found.
        pulses_per_turn: How many pulses the tach gives a turn.
        speed: With no tach, a rough speed in Hz. Only amplitudes are then fitted.
        between: With no tach, the lowest and highest speed in Hz, in place of `speed`.
        modes: Report only a critical speed near each of these, in Hz, and never merge two of them.
        fit: False gives the readings alone.

    Returns:
        The critical speeds, and each channel's readings with their fit and a waterfall.

    Raises:
        AnalysisError: The shaft cannot be followed, or its speed never changes by 10 % over 20 turns.
        InputError: There is neither a tach nor a speed, or one of `modes` lies outside the sweep.

    Example:
        >>> from scipy.signal import lsim
        >>> time, omega = np.arange(8000) / 1000, math.tau * 20
        >>> turning = np.sin(math.tau * (12 * time + time**2))  # From 12 to 28 Hz.
        >>> _, whirl, _ = lsim(([1, 0, 0], [1, 2 * 0.05 * omega, omega**2]), turning, time)
        >>> result = run_up([Signal(whirl, 1000, name="x"), Signal(turning, 1000, name="tach")])
        >>> (critical,) = result.critical_speeds
        >>> print(f"{round(critical.speed_rpm.value, -1):.0f} rpm, {critical.damping_ratio:.2f}")
        1200 rpm, 0.05
    """
    turning = find_turning(
        as_recording(recording),
        tach=tach,
        speed=speed,
        between=between,
        channels=channels,
        edge=edge,
        threshold=threshold,
        pulses_per_turn=pulses_per_turn,
    )
    rotation, signals, phased = turning.rotation, turning.signals, turning.tach is not None
    shown = [shown_in(signal, to) for signal in signals]
    sweeps = [sweep for stretch in covered(rotation.stretches, signals) for sweep in _sweeps(stretch)]
    if not sweeps:
        raise AnalysisError(
            Message(
                "The speed never changes by 10 % over {} turns or more (it is about {:.0f} rpm), so this is "
                "no run-up or coast-down. For a steady speed, use {shaft_vectors()} or {order_spectrum()}.",
                _FEWEST_TURNS,
                60 * rotation.speed,
            )
        )
    legs = [_track_1x(signals, rotation, sweep if phased else steadied(sweep)) for sweep in sweeps]
    speeds, measured = readings(legs)
    low, high = float(speeds.min()), float(speeds.max())
    wanted = chosen_frequencies(modes, (low, high))
    if wanted and not fit:
        raise InputError(NOTHING_TO_PICK)
    model = swept_modes(legs, wanted, phased) if fit else unfitted(legs)

    ends = np.cumsum([len(leg.times) - 2 for leg in legs])[:-1]

    def joined(values: np.ndarray) -> np.ndarray:
        return np.insert(values, ends, np.nan, axis=-1)

    times = joined(np.concatenate([leg.times[1:-1] for leg in legs]))
    speeds, measured, fitted = joined(speeds), joined(measured), joined(model.curves)
    found: list[ChannelRunUp] = []
    for row, (signal, (unit, factor, derivatives)) in enumerate(zip(signals, shown, strict=True)):
        gain = factor * (-1j) ** derivatives * (math.tau * speeds) ** derivatives
        cascade = waterfall(signal, sweeps, to)
        curves = (
            each[row] * gain if phased else np.abs(each[row] * gain) + 0j for each in (measured, fitted)
        )
        found.append(ChannelRunUp(signal.name, unit, next(curves), next(curves), cascade))

    criticals = tuple(_critical_speed(mode, speeds, found) for mode in model.passed)
    rising = {bool(leg.speeds[-1] > leg.speeds[0]) for leg in legs}
    direction = " and ".join("run-up" if up else "coast-down" for up in sorted(rising, reverse=True))
    warnings = (
        *input_warnings(signals, [mode.frequency.value for mode in model.passed] or [high]),
        *rotation.warnings,
        *_caveats(model),
    )
    return RunUp(criticals, tuple(found), direction, times, 60 * speeds, distinct(warnings), phased)


def _sweeps(stretch: Stretch) -> Iterator[Stretch]:
    """The parts in which the speed goes one way, without the time spent at a steady speed at either end."""
    reach = min(8, stretch.turns // 2)
    marks = np.arange(stretch.turns + 1)
    first, last = np.maximum(marks - reach, 0), np.minimum(marks + reach, stretch.turns)
    logs = np.log((last - first) / (stretch.times[last] - stretch.times[first]))
    reversals = turning_points(logs, math.log(_LEAST_CHANGE))
    # These begin with a peak, so a first run-up still lacks its start.
    slowest = int(logs[: reversals[0] + 1].argmin())
    if logs[reversals[0]] > logs[slowest] + math.log(_LEAST_CHANGE):
        reversals.insert(0, slowest)
    for start, stop in pairwise(reversals):
        part = logs[start : stop + 1]
        begin = start + int(np.flatnonzero(np.abs(part - part[0]) < 0.01)[-1])
        end = start + int(np.flatnonzero(np.abs(part - part[-1]) < 0.01)[0])
        if end - begin >= _FEWEST_TURNS:
            yield Stretch(stretch.times[max(begin - reach, 0) : end + reach + 1])


def _track_1x(signals: Sequence[Signal], rotation: Rotation, sweep: Stretch) -> Leg:
    vectors: dict[Signal, Complexes] = {}
    times = sweep.times
    for group in group_by_clock(signals, float(np.percentile(sweep.speeds, 98))):
        with np.errstate(invalid="ignore"):
            turns = turn_by_turn(group, replace(rotation, stretches=(sweep,)))
        times = turns.times
        vectors.update(zip(group, turns.vectors, strict=True))
    for signal, values in vectors.items():
        require_finite(signal, np.abs(values))
    spacing = int(np.diff(sweep.times.searchsorted(times[:2]))[0])
    return Leg(times, spacing, np.array([vectors[signal] for signal in signals]))


def _critical_speed(mode: Candidate, speeds: Floats, channels: Sequence[ChannelRunUp]) -> CriticalSpeed:
    damping, distance = mode.damping, np.abs(speeds / mode.frequency.value - 1)
    near = distance <= max(2 * damping.value, 0.05, float(np.nanmin(distance)))
    alike = [channel for channel in channels if channel.unit == channels[0].unit]
    largest = max(alike, key=lambda channel: np.abs(channel.fitted[near]).max())
    return CriticalSpeed(
        mode.frequency.scaled(60),
        damping,
        Estimate(0.5 / damping.value, 0.5 / damping.high, 0.5 / damping.low),
        largest.name,
        float(np.abs(largest.vectors[near]).max()),
        largest.unit,
    )


def _caveats(fit: SweptModes) -> Iterator[Caveat]:
    for mode in fit.near_end:
        yield Caveat(
            "critical-near-end",
            f"The vibration rises towards a critical speed near {60 * mode.frequency.value:.0f} rpm, which "
            "the sweep did not clear. If it is safe, sweep further.",
        )
    if fit.misfit > _POOR_FIT:
        yield Caveat(
            "poor-fit",
            f"Linear modes miss the 1×{' near the critical speeds' * bool(fit.passed)} by "
            f"{100 * fit.misfit:.0f} %, so trust the plot more than the figures. Look for a rub, looseness "
            "or a support that is not linear.",
        )
    uncertain = [mode for mode in fit.passed if mode.damping.high > 2 * mode.damping.low]
    if places := ", ".join(f"{60 * mode.frequency.value:.0f}" for mode in uncertain):
        text = f"The damping at {places} rpm is uncertain. Sweep more slowly, or over a wider range."
        yield Caveat("uncertain-damping", text)
    for tone in fit.tones:
        yield Caveat(
            "steady-tone",
            f"The peak near {60 * tone:.0f} rpm is a steady tone at {tone:.4g} Hz that the speed crosses, "
            "and no critical speed. Look for mains hum or another machine.",
        )
    remedy = Message("Look at the plot. To fit a critical speed there, give it with {modes}.")
    yield from missed_peak_warnings(fit.missed, remedy, unit="rpm", scale=60)
    yield from not_found_warnings(fit.not_found, unit="rpm", scale=60)
