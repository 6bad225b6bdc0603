"""Text tables, however they were saved."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from ....core import Caveat, InputError, Recording
from ....core.errors import listing
from ....core.files import decode
from ....core.signal import Floats
from ..options import ReadOptions
from ..signatures import refuse_binary
from ..tables.assemble import to_recording
from ..tables.cells import SPACES, Kind, kind_of, number, split
from ..tables.headers import label
from ..tables.sheet import Series, Sheet
from ..tables.stated_scale import apply_scale
from .blocks import read_if_wrapped, starts_wrapped
from .fixed_width import spaced_out, touches
from .layout import SEPARATORS, Layout, find_layout, probes
from .rows import Damage, cut_off_warning, read_large_file, read_rows
from .serial_logs import count_numbers, has_stamps, read_log
from .tagged_rows import find_tags, part_sensors, read_tagged
from .wrapped import one_channel, seems_wrapped

_HEAD_BYTES = 1 << 19
_HEAD_LINES = 1500
_LARGE_BYTES = 1 << 22
"""From this size on, polars repays the time that its import takes."""


class NoTableError(InputError):
    """The text holds no rows of numbers at all."""


def as_text(raw: bytes, source: str, options: ReadOptions) -> str:
    """`raw` decoded, with line feeds for line ends. Refuses what is not text."""
    text = decode(raw.decode(options.encoding, errors="replace").encode() if options.encoding else raw)
    # A logger that loses power leaves zeros after its last row.
    text = text.rstrip("\0")
    if not text.strip():
        raise NoTableError(f"{source} holds nothing but blank space. Save or copy it again.")
    refuse_binary(text, source)
    return text


def read_text(text: str, source: str, options: ReadOptions) -> Recording:
    head = _head(text)
    if recording := read_if_wrapped(text, head, source, options):
        return recording
    text = spaced_out(text) if touches(head) else text
    return to_recording(parse_text(text, source, options), source, options)


def parse_text(text: str, source: str, options: ReadOptions, separator: str | None = None) -> Sheet:
    """The table in `text`, whose cells are divided by `separator` if that is known."""
    head = _head(text)
    layout = None if has_stamps(head) else find_layout(head, source, options.decimal, separator)
    tags = layout and find_tags(head, layout)
    # Lines that start with their words are a log's. After a time of their own, the words name a sensor.
    may_be_log = layout is None or (
        _is_wordy(head, layout) and not (tags and _starts_with_time(head, layout))
    )
    if may_be_log and (sheet := read_log(text.split("\n"), options.decimal, source)):
        return sheet
    if layout is None:
        if text.startswith("version https://git-lfs"):
            raise InputError(f"{source} is only a Git LFS pointer. Fetch the file itself: git lfs pull")
        refuse_binary(text, source, strictly=True)
        first_line = " ".join(text.strip()[:60].partition("\n")[0].split())
        raise NoTableError(
            f'{source} holds no rows of numbers. It starts with "{first_line}". '
            "Check that it is the file with the samples."
        )
    body = text[sum(len(line) + 1 for line in head[: layout.first]) :]
    if tags:
        columns, sensor = read_tagged(body, layout, tags, damage := Damage())
        others = tuple(place for place in layout.text if place != tags.place)
        sheet = _sheet(columns, head, replace(layout, text=others), damage, source)
        part_sensors(sheet, sensor, tags, source, options)
        return sheet
    columns = read_rows(body, layout, damage := Damage())
    if (values := one_channel(columns, head[: layout.first], body, layout)) is not None:
        sheet = _sheet(columns, head, layout, Damage(), source)
        if not any(column.is_named for column in sheet.columns):
            sheet.columns = [Series("signal", values, sheet.columns[-1].unit, is_channel=True)]
            apply_scale(sheet, head[: layout.first])
            sheet.notes.append(f"The {len(columns)} values in each line follow one another in one channel.")
            return sheet
    lines = body.split("\n") if damage.text else []
    remarks = [line - layout.first - 1 for line in damage.text]
    second = _second_table(lines, remarks, head[: layout.first], layout)
    if second is None:
        return _sheet(columns, head, layout, damage, source)
    columns = read_rows("\n".join(lines[:second]) + "\n", layout, damage := Damage())
    sheet = _sheet(columns, head, layout, damage, source)
    message = f"Another table starts at line {layout.first + second + 1} of {source}, and was not read."
    sheet.notes.append(message)
    if len(lines) - second > 20:
        sheet.warnings.append(Caveat("several-tables", f"{message} To use it, save it in a file of its own."))
    return sheet


def _starts_with_time(head: Sequence[str], layout: Layout) -> bool:
    """Whether the rows start with a number that never falls."""
    firsts = [number(split(line, layout.separator)[0]) for line in head[layout.first :][:200] if line.strip()]
    return all(one <= other for one, other in pairwise(firsts)) and firsts[0] < firsts[-1]


def _second_table(lines: list[str], remarks: list[int], above: list[str], layout: Layout) -> int | None:
    """Which of the lines of text among the data is the header of another table, if any is."""

    def is_header(line: str) -> bool:
        cells = list(filter(None, split(line, layout.separator)))
        return len(cells) > 1 and all(kind_of(cell) is Kind.TEXT for cell in cells)

    own = {line.strip() for line in above if is_header(line)}
    for at in remarks[:1000] if own else ():
        below = split("".join(lines[at + 1 : at + 2]), layout.separator)
        over_numbers = any(kind_of(cell) is Kind.NUMBER for cell in below[:2])
        as_wide = len(below) == len(split(lines[at], layout.separator))
        if over_numbers and as_wide and is_header(lines[at]) and lines[at].strip() not in own:
            return None if lines[at].lstrip().startswith("#") else at
    return None


def _head(text: str) -> list[str]:
    """The first lines, all whole unless one is far too long to be a row."""
    stop = text.find("\n", _HEAD_BYTES)
    head = text[: 2 * _HEAD_BYTES if stop < 0 else min(stop, 2 * _HEAD_BYTES)]
    return head.split("\n", _HEAD_LINES)[:_HEAD_LINES]


def read_large_table(path: Path, options: ReadOptions) -> Sheet | None:
    """The table in a large file, without decoding it in Python; None if rows before its end are damaged."""
    if path.stat().st_size < _LARGE_BYTES:
        return None
    with path.open("rb") as file:
        raw = file.read(_HEAD_BYTES)
    raw = raw[: raw.rfind(b"\n") + 1]
    if not raw or raw.count(b"\r") != raw.count(b"\r\n") or b"\0" in raw:
        return None
    head = _head(as_text(raw, path.name, options))
    layout = None if has_stamps(head) else find_layout(head, path.name, options.decimal)
    if layout is None or _is_wordy(head, layout) or find_tags(head, layout):
        return None
    padded = (line != " ".join(line.split()) for line in probes(head[layout.first :]))
    if layout.separator == SPACES and (any(padded) or starts_wrapped(head)):
        return None
    columns = read_large_file(path, layout, damage := Damage())
    if columns is None:
        return None
    sheet = _sheet(columns, head, layout, damage, path.name)
    named = any(column.is_named for column in sheet.columns)
    return sheet if named or not seems_wrapped(columns, layout) else None


def _is_wordy(lines: Sequence[str], layout: Layout) -> bool:
    """Whether most rows hold words that are a log's labels and units, rather than a column of text."""
    rows = [split(line, layout.separator) for line in probes(lines[layout.first :])]
    words = [[cell for cell in row if kind_of(cell) is Kind.TEXT] for row in rows]
    if sum(map(bool, words)) <= len(rows) * 0.4 or layout.beside or layout.clocks not in ((), (0,)):
        return False
    with_numbers = {cell for cells in words for cell in cells if count_numbers(cell)}
    with_numbers = {cell for cell in with_numbers if not cell.endswith(tuple(layout.units.values()))}
    above = (split(line, layout.separator) for line in lines[max(layout.first - 4, 0) : layout.first])
    used = [*layout.places, *layout.text]
    headed = any(
        len(row) > max(used) and all(kind_of(row[place]) is Kind.TEXT for place in used) for row in above
    )
    return len(with_numbers) > len(rows) / 10 or not headed


def _sheet(columns: list[Floats], head: Sequence[str], layout: Layout, damage: Damage, source: str) -> Sheet:
    places = layout.places
    first = places[0] if layout.beside else 0
    series = [
        Series(
            f"column {place - first + 1}",
            values,
            layout.units.get(place, ""),
            is_named=False,
            is_clock=place in layout.clocks,
        )
        for place, values in zip(places, columns, strict=True)
    ]
    form = [f"separated by {SEPARATORS[layout.separator]}"] * (len(places) > 1)
    form += ["with decimal commas"] * ("," in layout.marks.values())
    sheet = Sheet(series, ", ".join(["text table", *form]), decimal_mark=min(layout.marks.values()))
    above = [line for line in head[: layout.first] if not re.fullmatch(r'"?sep=."?\s*', line)]
    if layout.beside:
        # What stands above the data in those lines is metadata alone.
        above = [line for line in above if any(split(line, layout.separator)[places[0] :])]
    header = label(sheet, places, above, layout.separator, layout.beside)
    apply_scale(sheet, above)
    if layout.text:
        names = [(header[place : place + 1] or [""])[0] or f"column {place + 1}" for place in layout.text]
        sheet.notes.append(f"Skipped the column(s) of text {listing(names)}.")
    if damage.text:
        count, line = len(damage.text), damage.text[0]
        sheet.notes.append(f"Skipped {count} line(s) of text among or after the data, from line {line}.")
    if bad := sorted(damage.garbled + damage.unread):
        fault = f"{len(bad)} row(s) of {source} are incomplete or hold text for a number, from line {bad[0]}"
        if len(bad) > max(3, len(columns[0]) / 3):
            raise InputError(f"{fault}. Keep one table in a file, with a plain number in each cell.")
        sheet.warnings.append(Caveat("bad-rows", f"{fault}. Those values were left out; check that line."))
    if damage.cut_off:
        sheet.warnings.append(cut_off_warning(source))
    return sheet
