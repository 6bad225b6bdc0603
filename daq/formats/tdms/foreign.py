"""TDMS files from other programs, whose timing is in properties, in a time channel, or nowhere."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ....core import Caveat, InputError, Recording, Signal
from ....core.errors import listing
from ....core.messages import Message
from ....core.signal import Floats, SampleSource
from ....core.units import unit_factor
from ...timing.time_base import even_rate
from ..options import GIVEN_RATE, ReadOptions, check_columns, seconds_in, unknown_rate
from ..tables.assemble import to_recording
from ..tables.cells import number
from ..tables.headers import name_and_unit
from ..tables.sheet import Series, Sheet, finite_curve, merged
from ..tables.time_columns import find_clocks, is_frequency, is_time, times_of
from ..tables.time_units import settle_unit
from .own_layout import GROUP

_RATE_KEY = re.compile(r"(?i)(sampl(e|ing)[ _]?(rate|freq\w*)|rate|fs)[ _]?([(\[]?hz[)\]]?)?")
_HEAD = 5000


class _Column:
    """A channel of real numbers or dates, with the properties of its group and file. Slices are floats."""

    def __init__(self, place: int, channel: Any, samples: Any, inherited: dict[str, Any]) -> None:
        self.place, self.channel, self.samples = place, channel, samples
        self.stated = {key.lower(): value for key, value in (inherited | channel.properties).items()}
        group = channel.group_name
        self.name = channel.name if group == GROUP else f"{group}/{channel.name}"
        keys = ("unit_string", "ni_unitdescription", "unit", "units")
        self.unit = str(next(filter(None, map(self.stated.get, keys)), name_and_unit(channel.name)[1]))
        self.origin = channel[0] if channel.dtype.kind == "M" else None

    def __len__(self) -> int:
        return len(self.channel)

    def __getitem__(self, rows: Any) -> Any:
        if self.origin is not None:
            return (self.channel[rows] - self.origin) / np.timedelta64(1, "s")
        chosen = range(len(self))[rows]
        if isinstance(chosen, int):
            return float(self[chosen : chosen + 1][0])
        return self.samples.stored(chosen.start, chosen.stop).astype(np.float64)

    def series(self, count: int | None = None) -> Series:
        """The first `count` values, under the channel's own name."""
        values: Floats = self[:count]
        title = name_and_unit(self.channel.name)[0]
        return Series(title, values, self.unit, is_clock=self.origin is not None)

    @property
    def increment(self) -> float | None:
        """None also for 1, which LabVIEW writes where it was given no timing."""
        step = self.stated.get("wf_increment", 0)
        return float(step) if 0 < step < np.inf and (step != 1 or self.over_frequency) else None

    @property
    def axis_unit(self) -> str:
        return str(self.stated.get("wf_xunit_string", ""))

    @property
    def over_frequency(self) -> bool:
        named = str(self.stated.get("wf_xname", "")).lower().startswith("freq")
        return (named and not seconds_in(self.axis_unit)) or self.axis_unit.lower().endswith("hz")


def read_foreign(
    tdms: Any, source: str, options: ReadOptions, on_disk: Callable[[Any], SampleSource]
) -> Recording:
    """Every channel that has a time base. Samples stay `on_disk` unless their times are uneven."""
    every = [
        (each, tdms.properties | group.properties) for group in tdms.groups() for each in group.channels()
    ]
    columns = [
        _Column(place, channel, on_disk(channel), inherited)
        for place, (channel, inherited) in enumerate(every)
        if len(channel) > 1 and channel.dtype.kind in "biufM"
    ]
    check_columns(len(columns), source)
    axes = [column for column in columns if _is_axis(column)]
    parts: list[Recording] = []
    under: dict[_Column, list[_Column]] = {}
    untimed: list[str] = []
    for column in (column for column in columns if column not in axes and column.origin is None):
        axis = _axis_of(column, axes)
        if axis is not None and not column.increment and options.time != "none":
            under.setdefault(axis, []).append(column)
        elif (part := _by_properties(column, options)) is not None:
            parts.append(part)
        else:
            untimed.append(column.name)
    parts += [_by_axis(axis, members, source, options) for axis, members in under.items()]
    if not parts:
        raise unknown_rate(source) if untimed else InputError(f"{source} holds no channel of numbers.")
    kept = {column.place for column in columns}
    others = [f"{each.group_name}/{each.name}" for place, (each, _) in enumerate(every) if place not in kept]
    notes = [f"Skipped {listing(others)}: no series of real numbers."] * bool(others)
    notes += [f"Skipped {listing(untimed)}: no sample rate."] * bool(untimed)
    order = [column.name for column in columns]
    signals = sorted((signal for part in parts for signal in part), key=lambda each: order.index(each.name))
    return merged([Recording((), notes=tuple(notes)), *parts], signals=tuple(signals), format="TDMS")


def _is_axis(column: _Column) -> bool:
    head = column.series(_HEAD)
    if column.increment:
        # A waveform may be a temperature called T, or the frequency of a sweep.
        return head.name.lower() == "time" and is_time(head)
    return head.is_clock or is_time(head) or is_frequency(head)


def _axis_of(column: _Column, axes: list[_Column]) -> _Column | None:
    """One in its own group, which a cut may have left longer or shorter; else any of its length."""
    own = [axis for axis in axes if axis.channel.group_name == column.channel.group_name]
    fitting = [axis for axis in own if 0.8 < len(axis) / len(column) < 1.25]
    fitting += [axis for axis in axes if len(axis) == len(column)]
    # Where each channel has its own, that comes just before it.
    before = [axis for axis in fitting if axis in own and axis.place < column.place]
    return before[-1] if before else next(iter(fitting), None)


def _by_properties(column: _Column, options: ReadOptions) -> Recording | None:
    step, first = column.increment, float(column.stated.get("wf_start_offset", 0.0))
    if step and column.over_frequency:
        values = column[:]
        hertz = (first + step * np.arange(len(values))) * (unit_factor(column.axis_unit or "Hz", "Hz") or 1)
        return Recording((), curves=(finite_curve(hertz, values, column.name, column.unit),))
    seconds = seconds_in(column.axis_unit) or 1.0
    rates = {key: number(str(value)) for key, value in column.stated.items() if _RATE_KEY.fullmatch(key)}
    valid = [key for key in rates if 0 < rates[key] < np.inf]
    key = max(valid, key=lambda each: each.lower() != "rate", default="")
    warnings = ()
    if step:
        rate, basis = float(f"{1 / step / seconds:.14g}"), "the channels' wf_increment"
    elif key:
        rate, basis = rates[key], f'the property "{key}"'
    elif options.rate:
        rate, basis = options.rate, GIVEN_RATE
    elif column.stated.get("wf_increment") == 1:
        rate, basis = 1.0, "the channels' wf_increment"
        message = f'"{column.name}" has a step of 1 s, which LabVIEW also writes when it was given no timing.'
        message += Message(" If 1 Hz is wrong, give {rate}.")
        warnings = (Caveat("time-unit-guessed", message),)
    else:
        return None
    facts: dict[str, Any] = {"name": column.name, "unit": column.unit, "start": first * seconds}
    return Recording((Signal(column.samples, rate, warnings=warnings, **facts),), time_base=basis)


def _by_axis(axis: _Column, members: list[_Column], source: str, options: ReadOptions) -> Recording:
    options = replace(options, time=None)
    clocks = find_clocks([axis.series(_HEAD)], options, source)
    clock = settle_unit(clocks[0], options, options.rate, source) if clocks else None
    if clock and clock.seconds and (per_tick := even_rate(axis)):
        rate = float(f"{per_tick / clock.seconds:.14g}")
        start = float(times_of(clock, clock)[0])
        signals = tuple(Signal(m.samples, rate, name=m.name, unit=m.unit, start=start) for m in members)
        return Recording(signals, time_base=f"{clock.description}: evenly spaced", warnings=clock.warnings)
    count = min(map(len, [axis, *members]))
    series = [replace(member.series(count), name=member.name, is_channel=True) for member in members]
    return to_recording(Sheet([axis.series(count), *series]), source, options)
