"""Writes plain CSV: one header row, and a time column before each set of channels that share their times."""

import csv
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from ....core import Curve, InputError, Recording, Signal
from ....core.errors import listing
from ....core.files import spreadsheet_text
from ...timing.dropouts import are_scattered, brief_losses
from ...timing.grid import gaps_between_runs
from ..options import ReadOptions
from ..tables.headers import name_and_unit
from .reader import read_text

_Column = tuple[str, Iterator[str]]
_ROWS_AT_ONCE = 1 << 14
_ROWS_CHECKED = 2000


def write_csv(recording: Recording, path: Path) -> tuple[str, ...]:
    """Writes the signals, or the curves if there are no signals. Gives what the format cannot hold."""
    columns = _signal_columns(recording.signals) or [*chain(*map(_curve_columns, recording.curves))]
    headings = [spreadsheet_text(heading) for heading, _ in columns]
    # Excel reads a CSV file as UTF-8 only behind a byte-order mark.
    with path.open("w", newline="", encoding="utf-8" if "".join(headings).isascii() else "utf-8-sig") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        rows = zip_longest(*(cells for _, cells in columns), fillvalue="")
        file.writelines(",".join(row) + "\n" for row in rows)
    misread = _misread(recording, path)
    unknown = any(gap.seconds is None for signal in recording for gap in gaps_between_runs(signal))
    return (
        *["values over frequency beside time records"] * bool(recording.signals and recording.curves),
        *[f"the channel(s) {listing(misread)} in a way that reads back the same"] * bool(misread),
        *["a gap of unknown length, so the time column starts again there"] * unknown,
        *["so many gaps, or such short ones, which will be closed when it is read"]
        * any(map(_blurs, recording)),
        *["where the input was overloaded"] * any(signal.overloads for signal in recording),
    )


def _misread(recording: Recording, path: Path) -> list[str]:
    """The channels that the table reader would take for something else, such as one named "time"."""
    with path.open(encoding="utf-8-sig") as file:
        head = "".join(islice(file, _ROWS_CHECKED))
    try:
        found = read_text(head, path.name, ReadOptions()).names
    except InputError:
        found = ()
    return [name for name in recording.names if " ".join(name.splitlines()).strip() not in found]


def _blurs(signal: Signal) -> bool:
    """Whether a time column would not show the signal's gaps as gaps."""
    brief = brief_losses({gap.index: gap.seconds for gap in signal.gaps}, 1 / signal.rate)
    slight = any(gap.seconds is not None and gap.seconds * signal.rate <= 0.5 for gap in signal.gaps)
    return slight or are_scattered(len(brief), len(signal))


def _heading(name: str, unit: str) -> str:
    """Round brackets are usual, but only square ones mark any text as a unit."""
    name = " ".join(name.splitlines())
    forms = (f"{name} ({unit})", f"{name} [{unit}]")
    return next((form for form in (name, *forms) if name_and_unit(form) == (name, unit)), forms[-1])


def _signal_columns(signals: Sequence[Signal]) -> list[_Column]:
    columns: list[_Column] = []
    timing = None
    for signal in signals:
        if timing != (timing := (signal.rate, signal.start, len(signal), signal.gaps)):
            columns.append(("time (s)", chain.from_iterable(_times(signal))))
        cells = chain.from_iterable(map(_cells, signal.blocks(_ROWS_AT_ONCE)))
        columns.append((_heading(signal.name, signal.unit), cells))
    return columns


def _times(signal: Signal) -> Iterator[list[str]]:
    rewound = 0.0
    for run, gap in zip(signal.runs(), (None, *gaps_between_runs(signal)), strict=False):
        if gap and gap.seconds is None:
            rewound = run.start - signal.start
        for first in range(0, len(run), _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(run)))
            yield [f"{seconds:.15g}" for seconds in (run.start - rewound + rows / run.rate).tolist()]


def _cells(values: np.ndarray) -> list[str]:
    return list(map(("{:.9g}".format if values.dtype == np.float32 else repr), values.tolist()))


def _curve_columns(curve: Curve) -> list[_Column]:
    parts = {curve.name: curve.values}
    if np.iscomplexobj(curve.values):
        parts = {f"{curve.name} real": np.real(curve.values), f"{curve.name} imag": np.imag(curve.values)}
    columns = [(_heading(name, curve.unit), iter(_cells(values))) for name, values in parts.items()]
    return [("frequency (Hz)", iter(_cells(np.asarray(curve.frequencies)))), *columns]
