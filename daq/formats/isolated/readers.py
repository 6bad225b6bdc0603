"""Dewesoft, enDAQ, ASAM MDF and Parquet files."""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

import numpy as np

from ....core import Caveat, InputError, Recording
from ....core.errors import listing
from ....core.signal import Floats
from ...timing.grid import TimeBase
from ..options import ReadOptions
from ..tables.assemble import to_recording
from ..tables.headers import name_and_unit
from ..tables.sheet import Series, Sheet, distinct_names, merged
from ..tables.stamped_rows import unsteadiness
from .process import Channel, Library, extract

DEWESOFT = Library("Dewesoft", "dwdatareader", "dewesoft")
ENDAQ = Library("enDAQ IDE", "idelib", "endaq")
MDF = Library("ASAM MDF", "asammdf", "mdf")
PARQUET = Library("Parquet", "polars")
_LONGEST_WAIT = 20
"""A step of this many times the mean is a gap, even in an asynchronous channel."""


def read_dewesoft(path: Path, options: ReadOptions) -> Recording:
    return _read_timed(DEWESOFT, path)


def read_endaq(path: Path, options: ReadOptions) -> Recording:
    return _read_timed(ENDAQ, path)


def read_mdf(path: Path, options: ReadOptions) -> Recording:
    return _read_timed(MDF, path)


def read_parquet(path: Path, options: ReadOptions) -> Recording:
    content = extract(PARQUET, path)
    columns = []
    for channel in content.channels:
        name, unit = name_and_unit(channel.name)
        values = channel.values if channel.values.dtype == np.float32 else channel.values.astype(float)
        if values.ndim == 1:
            columns.append(Series(name, values, channel.unit or unit, is_named=not name.isdecimal()))
    if not columns or not len(columns[0].values):
        raise InputError(f"{path.name} holds no column of numbers. Save it with a row for each sample.")
    notes = [f"Skipped the column(s) {listing(content.skipped)}."] * bool(content.skipped)
    return to_recording(Sheet(columns, PARQUET.kind, notes=notes), path.name, options)


def _read_timed(library: Library, path: Path) -> Recording:
    """A file in which each channel has its times in seconds."""
    content = extract(library, path)
    names = distinct_names(channel.name for channel in content.channels)
    channels = [replace(channel, name=name) for channel, name in zip(content.channels, names, strict=True)]
    parts, skipped = [], list(content.skipped)
    for _, group in groupby(channels, lambda channel: id(channel.times)):
        members = list(group)
        try:
            parts.append(_on_one_clock(members, path.name))
        except InputError:
            skipped += [member.name for member in members]
    if not parts:
        raise InputError(
            f"{path.name} holds no channel of samples over time. If it is cut off, "
            "copy it again; if it is a bus log, decode it first."
        )
    notes = [f"Skipped {listing(skipped)}, which could not be read as time records."] * bool(skipped)
    facts = content.facts
    message = f"{path.name} is cut off or damaged. The intact part was read. Copy it again if you can."
    started = datetime.fromtimestamp(facts["epoch"], UTC) if 0 < facts.get("epoch", 0) < 1e10 else None
    # The joined recording must not give one clock's warnings to the channels of another.
    return merged(
        [*parts, Recording((), notes=tuple(notes))],
        source=path.name,
        format=library.kind,
        time_base="each channel's own time stamps",
        started=datetime.fromisoformat(facts["started"]) if "started" in facts else started,
        warnings=(Caveat("truncated", message),) * ("truncated" in facts),
    )


def _is_asynchronous(times: Floats) -> bool:
    """Whether values were stored as they came, as from a bus. A long step among those is no lost sample."""
    steps = np.diff(times)
    return bool(
        steps.min() >= 0 and unsteadiness(times) > 0.25 and steps.max() < _LONGEST_WAIT * steps.mean()
    )


def _on_one_clock(members: list[Channel], source: str) -> Recording:
    times = members[0].times
    if len(times) < 2 or not np.nanmax(times) > np.nanmin(times):
        raise InputError("The times do not advance.")
    if _is_asynchronous(times):
        rate = (len(times) - 1) / float(times[-1] - times[0])
        message = f"Values came at no steady rate, and were resampled to their mean rate of {rate:.5g} Hz."
        base = TimeBase(rate, float(times[0]), stamps=times)
        signals = tuple(base.signal(each.values.astype(float), each.name, each.unit) for each in members)
        return Recording(signals, warnings=(Caveat("resampled", message),))
    columns = [Series(each.name, each.values.astype(float), each.unit, is_channel=True) for each in members]
    return to_recording(Sheet([Series("time", times, "s"), *columns]), source, ReadOptions())
