"""Makes a recording of a table's columns, whichever kind of file they came from."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core import Curve, Gap, InputError, Recording, Signal
from ....core.errors import listing
from ....core.messages import Message
from ....core.signal import Floats
from ....core.uncertainty import distinct
from ....core.units import unit_factor
from ...timing.grid import TimeBase
from ..options import GIVEN_RATE, ReadOptions, seconds_in, unknown_rate
from .curves import declared_frfs, spectrum_beside, spectrum_table, to_curves
from .sheet import Series, Sheet, distinct_names, with_markers_infinite
from .stamped_rows import Findings, column_signal, lost_rows, stamped_signals
from .stated_rate import RATE_KEY, STEP_KEY
from .time_columns import Clock, find_clocks, is_counter, is_time_part, mean_step, with_joined_clock
from .time_units import settle_unit

_RATE_COLUMN = re.compile(rf"(?:{RATE_KEY})(?:[ _]hz)?", re.IGNORECASE)
_STEP_COLUMN = re.compile(STEP_KEY, re.IGNORECASE)


def to_recording(sheet: Sheet, source: str, options: ReadOptions) -> Recording:
    found = Findings([], list(sheet.notes), list(sheet.warnings))
    columns, stated = _without_rate_columns(sheet.columns, sheet.rate)
    rate_source = sheet.rate_source if stated == sheet.rate else "the rate in a column"
    columns = _usable_columns(columns, found, source)
    for column in columns:
        column.values = with_markers_infinite(column.values)
    recording = Recording((), source=source, format=sheet.format, properties=sheet.properties)
    spectra = spectrum_table(columns) if options.time is None else []
    if spectra or options.frf:
        curves = declared_frfs(spectra or columns, source) if options.frf else to_curves(spectra)
        return replace(recording, curves=curves, notes=tuple(found.notes), warnings=tuple(found.warnings))

    curves: tuple[Curve, ...] = ()
    if options.time is None:
        aside = spectrum_beside(columns)
        curves = to_curves(aside) if aside else ()
        columns = with_joined_clock([column for column in columns if column not in aside])
    columns, clocks = _in_time_order(columns, options, source, found)
    timing = [clock.column for clock in clocks]
    channels, counters, time_parts = _classify(columns, timing, bool(options.rate), source)
    if options.time == "none":
        clocks = []
    elif not clocks and time_parts and not (options.rate or stated):
        fault = f'The time in "{time_parts[0].name}" of {source} does not advance. '
        remedy = Message("Name another column with {time}, or give the rate, for example: {rate}", rate=200)
        raise InputError(fault + remedy)

    signals: list[Signal] = []
    used: list[Clock] = []
    for candidates, members in _groups(columns, clocks, channels):
        if clock := _best_clock(candidates, options, stated, source):
            used.append(clock)
            signals += stamped_signals(clock, used[0], members, counters, stated, found)
        elif rate := stated or options.rate:
            found.time_bases.append(rate_source if stated else GIVEN_RATE)
            lost = lost_rows(counters, slice(None))
            gaps = tuple(Gap(row, n / rate, "the counter skips") for row, n in lost.items())
            base = TimeBase(rate, sheet.start, gaps)
            signals += [column_signal(base, None, column, found) for column in members]
        else:
            raise unknown_rate(source)
    unused = [c for c in timing + counters + time_parts if not any(clock.column is c for clock in used)]
    if unused:
        found.notes.append(f"Not channels, since they count rows or time: {listing(c.name for c in unused)}.")
    return replace(
        recording,
        signals=tuple(signals),
        curves=curves,
        time_base="; ".join(dict.fromkeys(found.time_bases)),
        notes=tuple(dict.fromkeys(found.notes)),
        started=used[0].started if used else None,
        warnings=distinct(found.warnings),
    )


def _usable_columns(every: list[Series], found: Findings, source: str) -> list[Series]:
    def usable(values: Floats) -> bool:
        """A few numbers beside a long table are someone's sums, not a channel."""
        least = 2 if len(values) < 100 else 8
        return np.isfinite(values[:least]).sum() == least or np.isfinite(values).sum() >= least

    columns = [column for column in every if usable(column.values)]
    if not columns:
        raise InputError(f"{source} holds fewer than two rows of numbers. Record or export it again.")
    if len(columns) > max(50, 10 * len(columns[0].values)):
        raise InputError(
            f"{source} has {len(columns)} columns but only {len(columns[0].values)} rows. "
            "Save it with a column for each channel and a row for each sample."
        )
    if empty := [column.name for column in every if column not in columns]:
        found.notes.append(f"Skipped the empty or nearly empty column(s) {listing(empty)}.")
    return columns


def _without_rate_columns(columns: list[Series], stated: float | None) -> tuple[list[Series], float | None]:
    """The other columns, and the rate that a constant column such as "fs" gives in place of the header's.

    Its value may stand in every row, or in the first alone. A step in every row is a clock, and stays.
    """
    for column in columns if len(columns) > 1 else ():
        is_rate = _RATE_COLUMN.fullmatch(column.name)
        if not (is_rate or _STEP_COLUMN.fullmatch(column.name)):
            continue
        values = column.values[np.isfinite(column.values)]
        if not (len(values) and values.min() == values.max() > 0):
            continue
        value, seconds = float(values[0]), seconds_in(column.unit)
        hertz = (
            unit_factor(column.unit or "Hz", "Hz")
            if re.fullmatch(r"(?i)|k?(?:hz|s/s)|sps", column.unit)
            else 0
        )
        # A bare "rate" in every row may as well be a gyroscope at rest, or a set speed.
        if is_rate and hertz and (column.name.lower() != "rate" or len(values) == 1):
            stated = value * hertz
        elif not is_rate and len(values) == 1 and (seconds or value < 1):
            stated = float(f"{1 / (value * (seconds or 1)):.12g}")
        else:
            continue
        columns = [other for other in columns if other is not column]
    return columns, stated


def _in_time_order(
    columns: list[Series], options: ReadOptions, source: str, found: Findings
) -> tuple[list[Series], list[Clock]]:
    """The columns, reversed if their newest row came first, and their clocks."""
    clocks = find_clocks(columns, options, source)
    if not clocks and options.time is None:
        backwards = [replace(column, values=column.values[::-1]) for column in columns]
        candidates = find_clocks(backwards, options, source)
        if clocks := [clock for clock in candidates if is_time_part(clock.column)]:
            found.notes.append("The rows run backwards in time, and were reversed.")
            return backwards, clocks
    return columns, clocks


def _classify(
    columns: list[Series], timing: list[Series], rate_given: bool, source: str
) -> tuple[list[Series], list[Series], list[Series]]:
    """The columns other than `timing`: channels, now named distinctly, row counters, and parts of a time."""
    counters = [c for c in columns if c not in timing and is_counter(c, leading=c is columns[0])]
    time_parts = [column for column in columns if column not in timing + counters and is_time_part(column)]
    channels = [column for column in columns if column not in timing + counters + time_parts]
    if not channels and counters and (timing or len(counters) > 1 or rate_given):
        channels = [counters.pop()]
    if not channels:
        raise InputError(
            f"{source} holds only times or row numbers, and no channel. Export it with the data."
        )
    for column, name in zip(channels, distinct_names(column.name for column in channels), strict=True):
        column.name = name
    return channels, counters, time_parts


def _groups(
    columns: Sequence[Series], clocks: Sequence[Clock], channels: Sequence[Series]
) -> list[tuple[list[Clock], list[Series]]]:
    """The channels under the time columns that they follow; most tables have one such group."""
    groups: list[tuple[list[Clock], list[Series]]] = [([], [])]
    for column in columns:
        if clock := next((clock for clock in clocks if clock.column is column), None):
            if groups[-1][1]:
                groups.append(([], []))
            groups[-1][0].append(clock)
        elif column in channels:
            groups[-1][1].append(column)
    if not all(clocks and members for clocks, members in groups):
        return [(list(clocks), list(channels))]
    return groups


def _best_clock(
    clocks: Sequence[Clock], options: ReadOptions, stated: float | None, source: str
) -> Clock | None:
    """The steadiest of several clocks. One of known unit settles the unit of the others."""
    likely = options.rate or stated
    settled: list[Clock] = []
    for clock in sorted(clocks, key=lambda clock: clock.seconds is None):
        try:
            known = settle_unit(clock, options, likely, source)
        except InputError:
            if len(clocks) == 1 or (clock is clocks[-1] and not settled):
                raise
            continue
        if known and known.seconds:
            settled.append(known)
            likely = 1 / (mean_step(known.ticks) * known.seconds)

    def unsteadiness(clock: Clock) -> float:
        steps = np.diff(clock.ticks[:5000])
        steps = steps[np.isfinite(steps)]
        if not len(steps):
            return np.inf
        return round(float(np.mean(np.abs(steps - np.median(steps))) / mean_step(clock.ticks)), 2)

    best = min(settled, key=unsteadiness) if len(settled) > 1 else next(iter(settled), None)
    started = next((clock.started for clock in settled if clock.started), None)
    return replace(best, started=started) if best else None
