"""A structure's wireframe, from a table of points and lines or from a universal file."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from ....core import InputError
from ....core.files import PathLike, decode, existing_file
from ....core.shapes import Geometry
from ....core.units import signal_unit
from .reader import datasets, reals

_MOST_TABLE_BYTES, _MOST_POINTS = 1 << 22, 20_000
_AXIS = re.compile(r"(?i)([xyz])(?:[ _/(\[]+(\w+)[ )\]]*)?")
_TWO_AXES = re.compile(r"(?i)^\D*(?<![a-z])[xyz](?![a-z])\D*(?<![a-z])[xyz](?![a-z])\D*$")
_HEADINGS = dict.fromkeys(("point", "node", "name"), "point") | {
    "direction": "direction",
    "dir": "direction",
    "to": "to",
    "lines": "to",
}
_EXAMPLE = "Give a row for each point under the headings: point,x,y,z."
_LAST_BEAM = 32
"""Elements of dataset 2412 up to this kind are beams, which have a record more."""

_Place = tuple[float, float, float]


def read_geometry(path: PathLike) -> Geometry:
    """Reads the points and lines on which shapes are drawn.

    Args:
        path: A universal file with nodes (dataset 15 or 2411) and lines (82, or the edges of 2412). Or a text
            table with the columns `point`, `x`, `y`, `z`, and optionally `direction` and `to`. Lengths are in
            m, or as a heading such as `x (mm)` says. A row of just two names is a line. A table with no
            lines has its points joined in order.

    Returns:
        The geometry, in m.

    Raises:
        InputError: The file is neither of those, or has over 20,000 points.
    """
    path = existing_file(path)
    raw = path.read_bytes()
    try:
        if next(datasets(raw), None):
            geometry = uff_geometry(raw)
            if not geometry.points:
                raise InputError("It holds no nodes. Export them as dataset 15 or 2411.")
        elif len(raw) > _MOST_TABLE_BYTES or "\0" in (text := decode(raw)):
            raise InputError("It is no text table of points. Save it as CSV. " + _EXAMPLE)
        else:
            geometry = _table_geometry(text)
        if len(geometry.points) > _MOST_POINTS:
            raise InputError(f"It has over {_MOST_POINTS} points. Keep those that were measured.")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path.name} is no usable geometry. {error}") from error
    return geometry


def uff_geometry(raw: bytes) -> Geometry:
    """The nodes and lines in a universal file, which may have none."""
    points: dict[str, _Place] = {}
    lines: dict[int, list[tuple[int, int]]] = {82: [], 2412: []}
    per_metre, own_axes = 1.0, False
    try:
        for kind, body in datasets(raw):
            if kind in (15, 2411):
                nodes = reals(body).reshape(-1, 7).tolist()
                points |= {f"{node[0]:.0f}": (node[4], node[5], node[6]) for node in nodes}
            elif kind == 82:
                # Zero lifts the pen.
                lines[82] += pairwise(map(int, body.split(b"\n", 2)[2].split()))
            elif kind == 2412:
                lines[2412] += _edges(list(map(int, body.split())))
            elif kind == 164:
                per_metre = float(reals(body.split(b"\n")[1])[0]) or 1.0
            own_axes |= kind in (18, 2420)
    except (ValueError, IndexError) as error:
        raise InputError("Its nodes, lines or units are damaged. Export it again.") from error
    named = dict.fromkeys((str(min(line)), str(max(line))) for line in lines[82] or lines[2412])
    return Geometry(
        {name: (x / per_metre, y / per_metre, z / per_metre) for name, (x, y, z) in points.items()},
        tuple(line for line in named if line[0] != "0" and set(line) <= points.keys()),
        notes=("The geometry's own coordinate systems were skipped: all is drawn along the global axes.",)
        * own_axes,
    )


def _edges(numbers: list[int]) -> Iterator[tuple[int, int]]:
    """Those of the beams, triangles and quadrilaterals among the elements."""
    at = 0
    while at < len(numbers):
        kind, count = numbers[at + 1], max(0, numbers[at + 5])
        at += 6 + 3 * (kind <= _LAST_BEAM) + count
        if 1 < count <= 4:
            yield from pairwise([*numbers[at - count : at], numbers[at - count]])


def _rows(text: str) -> list[list[str]]:
    """The cells, from the headings on if there are any."""
    lines = [
        line for line in unicodedata.normalize("NFKC", text).replace("−", "-").splitlines() if line.strip()
    ]
    lines = [line.strip(" ") for line in lines if not line.lstrip().startswith("#")]
    lines = lines[next((at for at, line in enumerate(lines) if _TWO_AXES.search(line)), 0) :]
    delimiter = next((mark for mark in "\t;," if lines and mark in lines[0]), " ")
    rows = (
        [cell.strip() for cell in row]
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    )
    return [row for row in rows if any(row)]


def _layout(heading: list[str]) -> tuple[dict[str, int], dict[str, float]]:
    """The column of each known heading, and the metres in one unit of each axis."""
    columns, metres = {}, {}
    for column, cell in enumerate(heading):
        if cell.lower() in _HEADINGS:
            columns.setdefault(_HEADINGS[cell.lower()], column)
        elif axis := _AXIS.fullmatch(cell):
            unit = signal_unit(axis[2] or "m")
            if not unit or unit.si != "m":
                raise InputError(f'The heading "{cell}" has no unit of length. Write it as "x (mm)".')
            columns[axis[1].lower()], metres[axis[1].lower()] = column, unit.factor
    return columns, metres


def _table_geometry(text: str) -> Geometry:
    rows = _rows(text)
    columns, metres = _layout(rows[0] if rows else [])
    if "point" not in columns and 0 in columns.values():
        raise InputError("Its first column must name the points. " + _EXAMPLE)
    if not metres:
        columns, metres, rows = (
            {"x": 1, "y": 2, "z": 3, "direction": 4},
            dict.fromkeys("xyz", 1.0),
            [[], *rows],
        )
    points, directions, lines = {}, {}, []
    for row in rows[1:]:
        cells = {key: row[column] for key, column in columns.items() if column < len(row) and row[column]}
        if len(metres) > 1 and len(row) > 1 and not any(row[2:]):
            lines += [(row[0], row[1])] * (row[1].lower() not in ("to", "end"))
            continue
        name = cells.get("point", row[0])
        if name in points:
            raise InputError(f'The point "{name:.40}" stands in it twice. Give each its own name.')
        points[name] = _place(row, cells, metres)
        directions |= {name: cells["direction"]} if "direction" in cells else {}
        lines += [(name, cells["to"])] if "to" in cells else []
    if not points:
        raise InputError(_EXAMPLE)
    joined = [(a, end) for a, b in lines for end in ([b] if b in points else re.split(r"[\s;,]+", b))]
    return Geometry(points, tuple(joined or pairwise(points)), directions)


def _place(row: list[str], cells: dict[str, str], metres: dict[str, float]) -> _Place:
    try:
        x, y, z = (float(cells[k].replace(",", ".")) * metres[k] if k in metres else 0.0 for k in "xyz")
    except (KeyError, ValueError):
        raise InputError(f'The row "{" ".join(row):.60}" lacks a coordinate. {_EXAMPLE}') from None
    return x, y, z
