"""A table whose cells have been read, before anyone has decided which column is time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from ....core import Caveat, Curve, Recording
from ....core.signal import Floats
from ....core.uncertainty import distinct
from ..options import HEADER_RATE

MARKER = 9e37
"""Instruments write a number above this for an overload: SCPI's 9.9e37, or the largest float."""


@dataclass(eq=False)
class Series:
    """One column. `values` is NaN where a cell held no number, and infinite where it was over range.

    With `is_clock` the cells were clock times or date-times, and `values` is in seconds from midnight or
    from 1970. `is_named` is false where the file gave no name, and `is_channel` true where the
    file says that this is a measurement, whatever it looks like.
    """

    name: str
    values: Floats
    unit: str = ""
    is_named: bool = True
    is_clock: bool = False
    is_channel: bool = False


@dataclass(eq=False)
class Sheet:
    """Columns of equal length, with the `rate` and `start` that the text around them states."""

    columns: list[Series]
    format: str = ""
    rate: float | None = None
    rate_source: str = HEADER_RATE
    start: float = 0.0
    decimal_mark: str = "."
    properties: dict[str, str | float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[Caveat] = field(default_factory=list)


def merged(parts: Sequence[Recording], **facts: Any) -> Recording:
    """One recording with the channels, curves, notes and warnings of all `parts`. `facts` take precedence."""
    joined: dict[str, Any] = {
        "signals": tuple(signal for part in parts for signal in part),
        "curves": tuple(curve for part in parts for curve in part.curves),
        "time_base": "; ".join(dict.fromkeys(part.time_base for part in parts if part.time_base)),
        "notes": tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        "warnings": distinct(warning for part in parts for warning in part.warnings),
    }
    return Recording(**joined | facts)


def finite_curve(hertz: Floats, values: Any, name: str, unit: str) -> Curve:
    """The curve through the points that are numbers. `read` drops one that has none."""
    good = np.isfinite(hertz) & np.isfinite(values)
    return Curve(hertz[good].astype(np.float64), values[good], name=name, unit=unit)


def with_markers_infinite(values: Floats) -> Floats:
    """`values` with infinity for each overload marker. Huge numbers of many sizes are no markers."""
    if not len(values) or not (np.fmax.reduce(values) > MARKER or np.fmin.reduce(values) < -MARKER):
        return values
    huge = np.abs(values) > MARKER
    ordinary = np.abs(values[~huge & np.isfinite(values)])
    if len(np.unique(np.abs(values[huge]))) > 3 or ordinary.max(initial=0) > 1e-9 * MARKER:
        return values
    return np.where(huge, np.copysign(np.inf, values), values)


def claim_name(name: str, used: set[str], separator: str = " ") -> str:
    """`name`, with a number after it if it is among those `used`, to which it is added."""
    candidates = (f"{name}{separator}{number}" if number > 1 else name for number in count(1))
    used.add(found := next(each for each in candidates if each not in used))
    return found


def distinct_names(names: Iterable[str]) -> list[str]:
    used: set[str] = set()
    return [claim_name(name, used) for name in names]
