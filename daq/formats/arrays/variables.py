"""Finds the channels and their time base among named arrays, as in MAT, HDF5 and NumPy files."""

import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....core import Curve, InputError, Recording
from ....core.errors import listing
from ....core.messages import parameters_of
from ..options import ReadOptions, UnknownRateError, check_columns, check_unpacked, seconds_in, unknown_rate
from ..tables.assemble import to_recording
from ..tables.sheet import Series, Sheet, finite_curve, merged
from ..tables.time_columns import is_counter, is_even_ramp, is_frequency, is_time
from .attributes import Attributes, leaf_of, nearest

Variables = Mapping[str, Any]
"""Arrays of numbers, and lists of strings, by their dotted paths."""
Tables = list[tuple[str, Any]]
"""Named arrays of one length, each with a column for each channel."""

_DERIVED = re.compile(r"(?i)corr|psd|fft|frf|coh|spec(?!im)")
_SPECTRUM = re.compile(r"(?i:psd|fft|frf|coh|spec(?!im))|^[GHC]\d+_\d+$")
"""Analysers name a power spectrum G, an FRF H and a coherence C, with the numbers of two channels."""
_SHORTEST = 8


def read_npy(path: Path, options: ReadOptions) -> Recording:
    return _from_arrays({"": _load(path)}, path.name, "NumPy array", options)


def read_npz(archive: zipfile.ZipFile, source: str, options: ReadOptions) -> Recording:
    check_unpacked(sum(entry.file_size for entry in archive.infolist()), source)
    arrays = {}
    for name in archive.namelist():
        with archive.open(name) as file:
            arrays[name.removesuffix(".npy")] = _load(file)
    return _from_arrays(arrays, source, "NumPy archive", options)


def _load(file: Any) -> Any:
    """The array, or None if it is pickled."""
    try:
        return np.load(file, allow_pickle=False)
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return None


def _from_arrays(arrays: Variables, source: str, form: str, options: ReadOptions) -> Recording:
    plain = {name: array for name, array in arrays.items() if array is not None}
    pickled = [name for name in arrays if name not in plain]
    if pickled and not any(np.size(array) >= _SHORTEST for array in plain.values()):
        raise InputError(
            f"{source} holds pickled Python objects, which could run code and are never opened. "
            "Save plain arrays of numbers instead."
        )
    recording = from_variables(plain, source, form, options)
    notes = [f"Skipped the pickled {listing(pickled)}."] * bool(pickled)
    return replace(recording, notes=(*recording.notes, *notes))


def from_variables(variables: Variables, source: str, form: str, options: ReadOptions) -> Recording:
    """The arrays that are time records, as channels, and those over a frequency vector, as curves."""
    numbers, texts = _numbers_and_texts(variables)
    scalars = _scalars(numbers, texts)
    numbers |= _frequency_axes(numbers, scalars, texts)
    by_length = _tables_by_length(numbers)
    if not by_length:
        held = f"only {listing(variables)}" if any(variables) else "no row or column of numbers"
        raise InputError(
            f"{source} holds {held}, and no time record. Save the samples as a vector or a matrix."
        )
    beside = Attributes(scalars, texts, {name for tables in by_length for name, _ in tables})
    check_columns(sum(table.shape[1] for tables in by_length for _, table in tables), source)
    spectra = _over_own_frequencies(by_length) if options.time is None else {}
    curves = [curve for name, table in spectra.items() for curve in _own_curves(name, table, beside)]
    sheets: list[tuple[list[str], Sheet]] = []
    taken = set(spectra)
    for tables in by_length:
        tables = [(name, table) for name, table in tables if name not in spectra]
        axis = next((name for name, table in tables if _is_axis(name, table, is_frequency)), None)
        # The frequencies of a whole FFT are as many as the times.
        if any(_is_axis(name, table, is_time) for name, table in tables):
            tables = [(name, table) for name, table in tables if name != axis]
        elif axis is not None and options.time is None:
            curves += _curves(tables, axis, beside)
            taken.update(name for name, _ in tables)
            continue
        # An array that is named like a result is no time record, unless it is the only one.
        records = [(n, each) for n, each in tables if len(numbers) == 1 or not _DERIVED.search(leaf_of(n))]
        sheets += _sheets([(n, each) for n, each in records if np.isrealobj(each)], beside)
    # Where some arrays have a rate of their own, the others are side matter, however long.
    parts, names = _read_sheets(sheets, source, options, has_curves=bool(curves), rated=bool(beside.rates))
    if not parts and not curves:
        raise InputError(
            f"{source} holds no time record among {listing(variables)}. Save the samples as real numbers."
        )
    taken.update(names)
    skipped = [name for name, array in numbers.items() if name not in taken and array.size > 1]
    notes = (
        f"Skipped the variable(s) {listing(skipped)}, which are not time records or have no rate.",
    ) * bool(skipped)
    words = {name: each[0] for name, each in list(texts.items())[:200] if len(each) == 1}
    return merged(
        [Recording((), curves=tuple(curves)), *parts, Recording((), notes=notes)],
        source=source,
        format=form,
        started=parts[0].started if parts else None,
        properties=dict(list(scalars.items())[:200]) | words,
    )


def _scalars(numbers: dict[str, Any], texts: dict[str, list[str]]) -> dict[str, float]:
    """The single numbers, also those that were saved as text."""
    return {name: float(array.real.item()) for name, array in numbers.items() if array.size == 1} | {
        name: float(words[0].replace(",", "."))
        for name, words in texts.items()
        if len(words) == 1 and re.fullmatch(r"\d+(?:\.\d+|,\d\d?)?(?:[eE][-+]?\d+)?", words[0])
    }


def _tables_by_length(numbers: dict[str, Any]) -> list[Tables]:
    """The vectors and matrices, but for those that are too short to be records beside the longest."""
    found: dict[int, Tables] = {}
    for name, array in numbers.items():
        array = np.squeeze(array)
        if array.ndim in (1, 2) and array.size > 1:
            table = array.reshape(len(array), -1)
            # A record is longer than it has channels.
            table = table.T if table.shape[1] > table.shape[0] else table
            found.setdefault(len(table), []).append((name, table))
    longest = max(found, default=0)
    return [each for n, each in found.items() if n == longest or n >= max(4 * _SHORTEST, longest / 1000)]


def _read_sheets(
    sheets: list[tuple[list[str], Sheet]], source: str, options: ReadOptions, *, has_curves: bool, rated: bool
) -> tuple[list[Recording], list[str]]:
    """The sheets that can be read, and their variables. Only one longer than all of those must be."""
    parts, taken, failures = [], [], []
    # A time column that the user names is for the sheets that have it. If none has, they all say so.
    named = options.time != "none" and any(_has_column(sheet, options.time) for _, sheet in sheets)
    for names, sheet in sheets:
        own = replace(options, time=None) if named and not _has_column(sheet, options.time) else options
        try:
            parts.append(to_recording(sheet, source, own))
            taken += names
        except InputError as error:
            failures.append((len(sheet.columns[0].values), error))
    read_length = max((len(signal) for part in parts for signal in part), default=0)
    for length, error in sorted(failures, key=lambda failure: -failure[0]):
        lacks_rate = any(parameter.name == "rate" for parameter in parameters_of(str(error)))
        if rated and parts and isinstance(error, UnknownRateError):
            continue
        if length > read_length and isinstance(error, UnknownRateError):
            raise unknown_rate(source, "has no time vector or rate variable")
        if length > read_length and (lacks_rate or not has_curves):
            raise error
    return parts, taken


def _numbers_and_texts(variables: Variables) -> tuple[dict[str, Any], dict[str, list[str]]]:
    numbers, texts = {}, {}
    for name, value in variables.items():
        array = np.asarray(value)
        if array.dtype.names:
            fields = {f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names}
            numbers |= _numbers_and_texts(fields)[0]
        elif _is_text(array):
            texts[name] = [array.tobytes()[:200].decode()]
        elif array.dtype.kind in "biufc":
            numbers[name] = array
        elif array.dtype.kind in "Mm":
            numbers[name] = (array - array.ravel()[:1]) / np.timedelta64(1, "s")
        elif array.dtype.kind in "US":
            words = array.ravel()[:2000].tolist()
            texts[name] = [(w.decode(errors="replace") if isinstance(w, bytes) else w).strip() for w in words]
    return numbers, texts


def _is_text(array: Any) -> bool:
    """Whether an array is the bytes of words. Eight-bit samples would not have so many spaces or quotes."""
    if array.dtype != np.uint8 or array.size < _SHORTEST:
        return False
    head = array.ravel()[:4096].tobytes()
    return bool(re.fullmatch(rb"[\s -~]*", head) and re.search(rb"[a-z]{3}[ \":=]", head) and b" " in head)


def _carries_axis(table: Any) -> bool:
    """Whether the first of an array's columns is the axis of the others."""
    return table.shape[1] > 1 and not table[:, 0].imag.any() and is_even_ramp(table[:, 0].real * 1.0)


def _over_own_frequencies(by_length: list[Tables]) -> dict[str, Any]:
    """The arrays whose first column is frequency, as analysers save them.

    They are complex, are named as spectra, or share their axis with one that is. Or they are never negative,
    and their step is one over the length of a record in the file.
    """
    own = {name: table for tables in by_length for name, table in tables if _carries_axis(table)}
    steps = {name: float(np.ptp(table[:, 0].real)) / (len(table) - 1) for name, table in own.items()}
    sure = [name for name, table in own.items() if np.iscomplexobj(table) or _SPECTRUM.search(leaf_of(name))]

    def is_spectrum(name: str) -> bool:
        table = own[name]
        if any(np.array_equal(table[:, 0].real, own[other][:, 0].real) for other in sure):
            return True
        lengths = [steps[other] * len(own[other]) for other in own if len(own[other]) > 1.9 * len(table)]
        return table[:, 1:].min() >= 0 and any(abs(steps[name] * each - 1) < 1e-4 for each in lengths)

    return {name: table for name, table in own.items() if is_spectrum(name)}


def _own_curves(name: str, table: Any, beside: Attributes) -> list[Curve]:
    return _curves([("frequency", table[:, :1].real), (name, table[:, 1:])], "frequency", beside)


def _frequency_axes(
    numbers: dict[str, Any], scalars: dict[str, float], texts: dict[str, list[str]]
) -> dict[str, Any]:
    """The frequencies of spectra that give only an increment, with "Hz" beside it."""
    axes = {}
    arrays = [name for name, array in numbers.items() if array.size > 1]
    for name in [name for name in scalars if re.search(r"(?i)(?<=\.)(?:x_?)?inc(?:rement)?$", name)]:
        scope = name.rpartition(".")[0] + "."
        in_hertz = any(key.startswith(scope) and words == ["Hz"] for key, words in texts.items())
        if in_hertz and (values := nearest(name, arrays)):
            first = next((value for key, value in scalars.items() if key.startswith(f"{scope}start")), 0.0)
            axes[f"{scope}frequency"] = first + scalars[name] * np.arange(max(numbers[values].shape))
    return axes


def _as_axis(column: Series) -> Series:
    return replace(column, name=leaf_of(column.name))


def _is_axis(name: str, table: Any, is_kind: Callable[[Series], bool]) -> bool:
    return table.shape[1] == 1 and np.isrealobj(table) and is_kind(Series(leaf_of(name), table[:, 0] * 1.0))


def _curves(tables: Tables, axis: str, beside: Attributes) -> list[Curve]:
    hertz = dict(tables)[axis][:, 0].astype(np.float64)
    curves = []
    for name, table in tables:
        for column, values in zip(beside.columns(name, table.real), table.T, strict=True):
            if not _is_axis(name, table, is_frequency):
                exact = values.astype(np.result_type(values, np.float64))
                curves.append(finite_curve(hertz, exact, column.name, column.unit))
    return [curve for curve in curves if len(curve.values)]


def _has_column(sheet: Sheet, name: str | None) -> bool:
    return any(name in (column.name, str(number)) for number, column in enumerate(sheet.columns, 1))


def _sheets(tables: Tables, beside: Attributes) -> list[tuple[list[str], Sheet]]:
    """Arrays of one length, gathered under the time vector and the rate variable that are nearest to each.

    An array that carries its own times stands alone.
    """
    columns = {name: beside.columns(name, table) for name, table in tables}
    clocks = [name for name, each in columns.items() if len(each) == 1 and is_time(_as_axis(each[0]))]
    found: dict[tuple[str | None, ...], tuple[list[str], Sheet]] = {}
    for name, table in tables:
        if name in clocks:
            continue
        axis, *values = columns[name]
        carries = _carries_axis(table) and not is_counter(axis, leading=True)
        carries = carries and all(np.allclose(table[:, 0], columns[each][0].values) for each in clocks[:1])
        if carries and not axis.is_named:
            axis.unit = axis.unit if seconds_in(axis.unit) else ""
            values[0].name = name if name and len(values) == 1 else values[0].name
        clock, rate = None if carries else nearest(name, clocks), beside.rate_of(name)
        key = clock, rate, name * carries
        if key not in found:
            stamps = columns[clock][:1] if clock else []
            sheet = Sheet([each if seconds_in(each.unit) else replace(each, unit="") for each in stamps])
            if rate:
                sheet.rate, sheet.rate_source = float(f"{beside.rates[rate]:.12g}"), f'the variable "{rate}"'
            found[key] = ([clock] if clock else [], sheet)
        names, sheet = found[key]
        names.append(name)
        for column in columns[name]:
            alone = len(columns[name]) == 1 and not seconds_in(column.unit)
            column.is_channel = bool(clock) or (bool(rate) and alone)
            sheet.columns.append(column)
    return list(found.values())
