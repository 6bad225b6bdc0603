"""Rows of several sensors that take turns, told apart by a column of text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core import InputError
from ....core.errors import listing
from ....core.signal import Floats
from ..options import ReadOptions, check_columns
from ..tables.cells import split
from ..tables.sheet import Sheet
from ..tables.time_columns import find_clocks, is_counter, is_time_part
from .layout import Layout
from .rows import Damage, read_rows

_TELLING = re.compile(r"(?i)sensor|channel|type|device|axis|source|node|tag")
_MOST_SENSORS = 12


@dataclass(frozen=True)
class Tags:
    """The `place` in a row of the column that names the sensors, and their `names`."""

    place: int
    names: list[str]


def find_tags(head: Sequence[str], layout: Layout) -> Tags | None:
    """The column of text whose few words take turns, if it is unnamed or named as a sensor's."""
    rows = [split(line, layout.separator) for line in head[layout.first :]] if layout.text else []
    header = split(head[layout.first - 1], layout.separator) if layout.first else []
    for place in layout.text:
        tags = np.array([row[place] for row in rows[:200] if place < len(row) and row[place]])
        kinds = list(dict.fromkeys(tags.tolist()))
        telling = len(header) < layout.needed or place >= len(header) or _TELLING.search(header[place])
        if telling and len(tags) > 20 and 2 <= len(kinds) <= _MOST_SENSORS and _take_turns(tags):
            return Tags(place, kinds)
    return None


def _take_turns(tags: np.ndarray) -> bool:
    """A slow sensor has a row now and then, where a state or a label would last for many."""
    changes = np.count_nonzero(tags[1:] != tags[:-1])
    rare = len(tags) - np.unique(tags, return_counts=True)[1].max()
    return bool(changes > 0.4 * len(tags) or changes > max(5, 1.5 * rare))


def read_tagged(body: str, layout: Layout, tags: Tags, damage: Damage) -> tuple[list[Floats], Floats]:
    """The columns, and for each row the place of its sensor in `tags.names`, to which late ones are added."""
    numbers = {name: str(place) for place, name in enumerate(tags.names)}

    def numbered(line: str) -> str:
        row = split(line, layout.separator)
        if tags.place >= len(row) or not row[tags.place] or not re.search(r"\d\W+\d", line):
            return line
        if row[tags.place] not in numbers and len(numbers) < _MOST_SENSORS:
            numbers[row[tags.place]] = str(len(numbers))
            tags.names.append(row[tags.place])
        row[tags.place] = numbers.get(row[tags.place], "NaN")
        return layout.separator.join(f'"{cell}"' if layout.separator in cell else cell for cell in row)

    mark = next(iter(layout.marks.values()))
    wider = replace(layout, marks=layout.marks | {tags.place: mark})
    columns = read_rows("\n".join(map(numbered, body.split("\n"))), wider, damage)
    sensor = columns.pop(wider.places.index(tags.place))
    return columns, sensor


def part_sensors(sheet: Sheet, sensor: Floats, tags: Tags, source: str, options: ReadOptions) -> None:
    """Gives each sensor its own columns, which are empty in the rows of the others."""
    clocks = [] if options.time == "none" else find_clocks(sheet.columns, options, source)
    if not clocks:
        raise InputError(
            f"{source} mixes rows of {listing(tags.names)}, with no time column. Save each in a file of its "
            "own, or give each its own columns."
        )
    timing = [clock.column for clock in clocks]
    timing += [column for column in sheet.columns if column not in timing and is_time_part(column)]
    measured = [c for c in sheet.columns if c not in timing and not is_counter(c, leading=False)]
    check_columns(len(measured) * len(tags.names), source)
    sheet.columns = timing + [
        replace(
            column,
            name=f"{name.rstrip(':')} {column.name}",
            values=np.where(sensor == place, column.values, np.nan),
            is_named=True,
        )
        for place, name in enumerate(tags.names)
        for column in measured
    ]
    sheet.notes.append(f"The rows of {listing(tags.names)} take turns, and each has its own channels.")
