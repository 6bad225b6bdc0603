"""Results that describe themselves from their fields.

A field's name is its JSON key, and ends in its unit: `static_deflection_m` is shown as "Static deflection"
in m or mm. `Annotated[float, "Label"]` overrides the label. A field that is None or empty is null or empty
in JSON and is not shown. A tuple of dataclasses is a table, and one dataclass is a group.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, is_dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..core import Caveat, Estimate, Result
from ..core.chart import Chart, Line
from ..core.result import Column, Fact, Group, Note, Part, Table, View, show, show_fact
from ..core.units import unit_factor

# A suffix comes before any that ends it.
_UNITS = {
    "_n_s_m": "N·s/m",
    "_n_m": "N/m",
    "_nm_s_rad": "N·m·s/rad",
    "_nm_rad": "N·m/rad",
    "_kg_m2": "kg·m²",
    "_kg_m": "kg·m",
    "_rad_s2": "rad/s²",
    "_rad_s": "rad/s",
    "_per_s": "1/s",
    "_m_s2": "m/s²",
    "_m_s": "m/s",
    "_percent": "%",
    "_deg": "°",
    "_rpm": "rpm",
    "_hz": "Hz",
    "_kg": "kg",
    "_nm": "N·m",
    "_pa": "Pa",
    "_m": "m",
    "_n": "N",
    "_s": "s",
    "_w": "W",
    "_j": "J",
    "_f": "F",
    "_c": "C",
    "_v": "V",
}
_HANDY = {"Pa": (1e6, "MPa"), "F": (1e-12, "pF"), "C": (1e-12, "pC"), "V": (1e-3, "mV")}
_UNLIMITED = "unlimited"
_POUNDS = {"lb", "lbs", "lbf", "lbm", "pound", "pounds", "oz", "ounce", "ounces", "kip"}
_US_UNITS = {
    "m/s": "{}/s",
    "m/s^2": "{}/s²",
    "N/m": "lbf/{}",
    "N*m": "lbf·{}",
    "N*s/m": "lbf·s/{}",
    "N*m/rad": "lbf·{}/rad",
    "N*m*s/rad": "lbf·{}·s/rad",
    "Pa": "psi",
}
"""Each takes the unit of length."""
_TYPED = {
    si: si.replace("*", "·").replace("^2", "²") for si in ("m", "kg", "N", "kg*m", "kg*m^2", *_US_UNITS)
}
_NUMBER = r"-?\d[\d.]*(?:e[-+]\d+)?"
_STATED = re.compile(rf"({_NUMBER}(?: and {_NUMBER})?) (N·s/m|N·m|N/m|m/s|mm|kg|N)(?![\w/·])")
_TYPED_UNIT = re.compile(r"\s*[-+]?\d[\d.,/ ]*(?:[eE][-+]?\d+)?\s*([^\d\s%].{0,20}?)\s*")
Units = Mapping[str, tuple[float, str]]
"""For an SI unit as it is shown, the size and the symbol of the unit that the user typed for it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Calculation(Result):
    """Base of the results of `mechanics`. A field's name ends in its unit, as `static_deflection_m` does.

    Attributes:
        verdict: The answer in words, where there is one.
        warnings: What to know before trusting it.
    """

    title: ClassVar[str]

    verdict: str = field(default="", metadata={"own": True})
    warnings: tuple[Caveat, ...] = field(default=(), metadata={"own": True})
    _draw: Callable[[], Iterable[Chart]] = field(default=tuple, repr=False, metadata={"own": True})
    _typed: Units = field(default_factory=dict, repr=False, metadata={"own": True})

    def describe(self) -> View:
        verdict = (
            Fact("verdict", "", self.verdict),
            Note(_restated(self.verdict, self._typed), verdict=True),
        )
        return View(self.title, [*(verdict if self.verdict else ()), *_parts(self, self._typed)])

    def charts(self) -> Sequence[Chart]:
        return tuple(self._draw())

    def columns(self) -> Mapping[str, ArrayLike]:
        """The curves that share the first graph's horizontal axis."""
        lines = [
            (chart, mark)
            for chart in self.charts()
            for mark in chart.marks
            if chart.kind == "graph" and isinstance(mark, Line)
        ]
        if not lines:
            return {}
        across = lines[0][1].x
        return {lines[0][0].x.caption: across} | {
            ": ".join(filter(None, (line.label, chart.y.caption))): line.y
            for chart, line in lines
            if np.array_equal(line.x, across)
        }


def _shown_fields(record: Any) -> list[Field[Any]]:
    return [entry for entry in fields(record) if not entry.metadata.get("own")]


def _caption(entry: Field[Any]) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNITS if entry.name.endswith(suffix)), "")
    label = entry.name.removesuffix(suffix).replace("_", " ").capitalize()
    return getattr(entry.type, "__metadata__", (label,))[0], _UNITS.get(suffix, "")


def in_typed_units(result: Result, typed: Mapping[str, str]) -> Result:
    """`result`, showing each quantity in the unit that was `typed` for its SI unit. JSON stays in SI.

    Units that follow from those are used too: lbf/in from pounds, and oz·in from ounces and inches.
    """
    if not isinstance(result, Calculation):
        return result
    units = {**_implied_units(typed), **typed}
    sizes = {si: (unit_factor(text, si) or 1.0, text) for si, text in units.items() if si in _TYPED}
    return replace(result, _typed={_TYPED[si]: unit for si, unit in sizes.items() if unit[0] != 1})


def _implied_units(typed: Mapping[str, str]) -> dict[str, str]:
    """The units that go with those `typed`: all the US ones with pounds and no newtons, g·mm with grams."""
    words = {word.lower() for unit in typed.values() for word in re.findall("[A-Za-z]+", unit)}
    mass, length, implied = typed.get("kg", ""), typed.get("m", ""), {}
    if words & _POUNDS and not words & {"n", "kn", "mn"}:
        mass = mass or ("oz" if "oz" in words else "lb")
        length = length or ("ft" if "ft" in words else "mm" if "mm" in words else "in")
        implied = {"kg": mass, "m": length, "N": "lbf"}
        # A stroke may be typed in mils, but nobody gives a stiffness or an unbalance in them.
        length = "ft" if unit_factor(length, "m") == unit_factor("ft", "m") else "in"
        implied |= {si: unit.format(length) for si, unit in _US_UNITS.items()}
    if length and mass and unit_factor(mass, "kg") != 1:
        implied |= {"kg*m": f"{mass}·{length}", "kg*m^2": f"{mass}·{length}²"}
    return implied


def _restated(verdict: str, typed: Units) -> str:
    """`verdict` with each quantity in the unit that was typed, and then in brackets as it was."""

    def restate(found: re.Match[str]) -> str:
        factor, si = (1e-3, "m") if found[2] == "mm" else (1.0, found[2])
        size, symbol = typed.get(si, (factor, found[2]))
        if size == factor:
            return found[0]
        # The figures are rounded already, so the last digit would be noise.
        numbers = (show(float(f"{float(it) * factor / size:.4g}")) for it in found[1].split(" and "))
        return f"{' and '.join(numbers)} {symbol} ({found[0]})"

    return _STATED.sub(restate, verdict)


def unit_in(text: str) -> str:
    """The unit of a quantity such as "250 g", or "" if `text` is none or has none."""
    return match[1] if (match := _TYPED_UNIT.fullmatch(text)) else ""


def typed_units(texts: Iterable[str]) -> dict[str, str]:
    """For each SI unit, the first unit of its kind among quantities such as "250 g"."""
    found: dict[str, str] = {}
    for unit in dict.fromkeys(filter(None, map(unit_in, texts))):
        # An angle has no dimension, so only its name tells a torsional stiffness from a torque.
        kinds = (si for si in _TYPED if ("rad" in si) == bool(re.search("rad|deg", unit)))
        if si := next((si for si in ("Hz", "rad", "s", *kinds) if unit_factor(unit, si)), None):
            found.setdefault(si, unit)
    return found


def _handy(values: Sequence[Any], unit: str, typed: Units) -> tuple[list[Any], str]:
    """`values` as people would write them: small lengths in mm, stress in MPa, and no rounding noise."""
    numeric = [value for value in values if isinstance(value, float | int | tuple | np.ndarray)]
    sizes = np.abs(np.hstack([0.0, *numeric]))
    largest = sizes[np.isfinite(sizes)].max()
    usual = (1e-3, "mm") if unit == "m" and largest < 1 else _HANDY.get(unit, (1, unit))
    size, unit = typed.get(unit, usual)
    factor = 1 / size

    def scaled(value: Any) -> Any:
        if isinstance(value, Estimate):
            return value.scaled(factor)
        if isinstance(value, float) and value == np.inf:
            return _UNLIMITED
        if isinstance(value, float | tuple | np.ndarray):
            return np.where(np.abs(value) < 1e-10 * largest, 0.0, factor * np.asarray(value)).tolist()
        return value

    return [scaled(value) for value in values], unit


def _parts(record: Any, typed: Units) -> list[Part]:
    parts: list[Part] = []
    facts: dict[str, list[str]] = {}
    for entry in _shown_fields(record):
        value, (label, unit) = getattr(record, entry.name), _caption(entry)
        if isinstance(value, Calculation):
            parts.append(Group(entry.name, replace(value, _typed=typed).describe()))
        elif is_dataclass(value) and not isinstance(value, Estimate):
            parts.append(Group(entry.name, View(label, _parts(value, typed))))
        elif isinstance(value, tuple) and value and isinstance(value[0], Calculation):
            parts.append(Group(entry.name, [replace(item, _typed=typed).describe() for item in value]))
        elif isinstance(value, tuple) and value and is_dataclass(value[0]):
            parts.extend(_tables(entry.name, label, value, typed))
        else:
            parts.append(Fact(entry.name, "", value))
            if isinstance(value, np.ndarray) and value.ndim == 2:
                parts.extend(_matrix(label, value))
            elif label and value is not None and not (isinstance(value, tuple | str) and not value):
                for (shown,), symbol in (_handy([value], unit, units) for units in (typed, {})):
                    fact = Fact("", label, shown, "" if shown is _UNLIMITED else symbol)
                    facts.setdefault(label, []).append(show_fact(fact))
    # One quantity in two units shares a line, and the lines come before the tables.
    return [*(Fact("", label, " = ".join(dict.fromkeys(texts))) for label, texts in facts.items()), *parts]


def _tables(key: str, label: str, rows: Sequence[Any], typed: Units) -> Iterator[Table]:
    entries = _shown_fields(rows[0])
    cells = [[getattr(row, entry.name) for row in rows] for entry in entries]
    yield Table(key, "", [Column(entry.name, "") for entry in entries], list(zip(*cells, strict=True)))
    columns, shown = [], []
    for entry, values in zip(entries, cells, strict=True):
        caption, unit = _caption(entry)
        if caption and any(value is not None and value != () for value in values):
            values, unit = _handy([None if value == () else value for value in values], unit, typed)
            columns.append(Column("", caption, unit))
            shown.append(values)
    yield Table("", label, columns, list(zip(*shown, strict=True)))


def _matrix(label: str, matrix: np.ndarray) -> Iterator[Table]:
    if len(matrix) <= 8:
        columns = [Column("", str(number + 1)) for number in range(matrix.shape[1])]
        yield Table("", label, columns, _handy(list(matrix), "", {})[0])


def floats(values: ArrayLike) -> tuple[float, ...]:
    """An array as a field of a result."""
    return tuple(np.asarray(values, dtype=float).ravel().tolist())


def scaled(value: float | None, factor: float | None) -> float | None:
    """The product, where both are known."""
    return None if value is None or factor is None else float(value * factor)
