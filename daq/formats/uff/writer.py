"""Writes dataset 58 of the Universal File Format, as ASCII in double precision."""

import re
from collections.abc import Iterable
from itertools import count, filterfalse
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ....core import Curve, Recording, Signal
from ....core.files import printable
from ....core.recording import split_ratio
from ....core.shapes import split_dof
from ....core.units import signal_unit
from ...timing.grid import gaps_between_runs
from .reader import FREQUENCY, FREQUENCY_RESPONSE, SPECTRUM, TIME, TIME_RESPONSE

_QUANTITIES = {"m": (8, 1, 0), "m/s": (11, 1, 0), "m/s^2": (12, 1, 0), "N": (13, 0, 1)}
"""Each one's code, and its powers of length and force."""
_REAL_DOUBLE, _COMPLEX_DOUBLE = 4, 6

_End = tuple[str, int, int]
"""A response or a reference: its name, node and direction."""
_NOWHERE: _End = "", 0, 0


def write_uff(recording: Recording, path: Path) -> tuple[str, ...]:
    """Writes a dataset for each unbroken run and each curve. Gives what the format cannot hold."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for node, signal in enumerate(recording, 1):
            _write_signal(file, signal, node)
        ends = [
            (split_dof(c.response or str(n)), split_dof(c.reference))
            for n, c in enumerate(recording.curves, 1)
        ]
        nodes = node_numbers([point for pair in ends for point, _ in pair if point])
        for curve, pair in zip(recording.curves, ends, strict=True):
            write_curve(file, curve, *((point, nodes.get(point, 0), axis) for point, axis in pair))
    both = [*recording.signals, *recording.curves]
    lost = ["names of more than 80 characters"] * any(len(each.name) > 80 for each in both)
    lost += ["units of more than 20 characters"] * any(len(signal.unit) > 20 for signal in recording)
    return (*lost, *["where the input was overloaded"] * any(signal.overloads for signal in recording))


def node_numbers(points: Iterable[str]) -> dict[str, int]:
    """A node for each point: its own number where its name is one, and otherwise the next that is free."""
    names = dict.fromkeys(points)
    own = {name: int(name) for name in names if re.fullmatch(r"[1-9][0-9]{0,8}", name)}
    free = filterfalse(set(own.values()).__contains__, count(1))
    return {name: own.get(name) or next(free) for name in names}


def _write_signal(file: TextIO, signal: Signal, node: int) -> None:
    gaps = gaps_between_runs(signal)
    pauses = ["", *(" gap=?" if gap.seconds is None else f" gap={gap.seconds:.12g}" for gap in gaps)]
    for run, pause in zip(signal.runs(), pauses, strict=False):
        _write_header(
            file,
            signal.name,
            f"vibrig rate={signal.rate:.15g} start={run.start:.12g}{pause}",
            (TIME_RESPONSE, ("", node, 0), _NOWHERE),
            (_REAL_DOUBLE, len(run), 1, run.start, 1 / signal.rate),
            _axis(TIME, "Time", "s") + _ordinate(signal.unit) + _ordinate(""),
        )
        _write_values(file, run.blocks(), "%20.12E" * 4)


def write_curve(file: TextIO, curve: Curve, response: _End, reference: _End) -> None:
    """Writes one dataset 58."""
    hertz, is_complex = np.asarray(curve.frequencies, dtype=float), np.iscomplexobj(curve.values)
    step = float(hertz[-1] - hertz[0]) / max(len(hertz) - 1, 1)
    even = step > 0 and np.allclose(np.diff(hertz), step, rtol=1e-7, atol=0)
    numerator, denominator = split_ratio(curve.unit) if is_complex else (curve.unit, "")
    spacing = hertz[0] * even, step * even
    _write_header(
        file,
        curve.name,
        f"vibrig rate={1 / step:.15g} start={hertz[0]:.12g}" if even else "NONE",
        (FREQUENCY_RESPONSE if is_complex else SPECTRUM, response, reference),
        (_COMPLEX_DOUBLE if is_complex else _REAL_DOUBLE, len(hertz), int(even), *spacing),
        _axis(FREQUENCY, "Frequency", "Hz") + _ordinate(numerator) + _ordinate(denominator),
    )
    parts = [np.real(curve.values), np.imag(curve.values)] if is_complex else [curve.values]
    uneven = "%13.5E%20.12E%20.12E" if is_complex else "%13.5E%20.12E" * 2
    table = np.column_stack(parts if even else [hertz, *parts])
    _write_values(file, [table.ravel()], "%20.12E" * 4 if even else uneven)


def _ordinate(unit: str) -> str:
    known = signal_unit(unit)
    kind, *powers = _QUANTITIES.get(known.si if known else "", (0, 0, 0))
    return _axis(kind, "NONE", unit or "NONE", *powers)


def _axis(kind: int, name: str, unit: str, length: int = 0, force: int = 0) -> str:
    return f"{kind:10d}{length:5d}{force:5d}{0:5d} {name:<20} {' '.join(printable(unit).split()):<20.20}\n"


def _end(name: str, node: int, direction: int) -> str:
    # The fields are counted in bytes.
    plain = "" if name == str(node) else re.sub(r"[^ -~]", "?", name)
    return f" {plain or 'NONE':<10.10}{node:10d}{direction:4d}"


def id_line(text: str) -> str:
    """`text` as one of a dataset's lines of free text."""
    return " ".join(printable(text).splitlines()).strip()[:80] or "NONE"


def _write_header(
    file: TextIO,
    name: str,
    remark: str,
    function: tuple[int, _End, _End],
    data: tuple[int, int, int, float, float],
    axes: str,
) -> None:
    kind, response, reference = function
    file.write(f"    -1\n    58\n{id_line(name)}\nNONE\nNONE\nNONE\n{remark}\n")
    file.write(f"{kind:5d}{response[1]:10d}{0:5d}{0:10d}{_end(*response)}{_end(*reference)}\n")
    file.write("{:10d}{:10d}{:10d}{:13.5E}{:13.5E}{:13.5E}\n".format(*data, 0.0))
    file.write(axes + _axis(0, "NONE", "NONE"))


def _write_values(file: TextIO, blocks: Iterable[Any], line: str) -> None:
    """Writes the values and closes the dataset. Every block but the last fills whole lines."""
    fields = [f"%{field}" for field in line.split("%")[1:]]
    for block in blocks:
        lines, rest = divmod(len(block), len(fields))
        # A three-digit exponent would overflow its field.
        values = np.where(np.abs(block, dtype=np.float64) < 1e-99, 0.0, block).tolist()
        file.write((f"{line}\n" * lines + "".join(fields[:rest]) + "\n" * bool(rest)) % tuple(values))
    file.write("    -1\n")
