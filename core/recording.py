"""The channels of one measurement, with where they came from."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .errors import InputError, choices_hint, first_few
from .hook import above
from .processing import Origin
from .signal import Complexes, Floats, Signal
from .uncertainty import Caveat
from .units import Unit, signal_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame, Series


@dataclass(frozen=True, eq=False)
class Curve:
    """Values over frequency, such as an FRF that an analyser stored.

    Attributes:
        frequencies: In Hz.
        values: One for each frequency, in `unit`. They are complex if they have a phase.
        name: What it is called.
        unit: Such as "(m/s^2)/N", or "" if unknown.
        response: Where the response was measured, as node and direction: "12+Z", "7-RX" or just "12".
            It is "" if unknown.
        reference: Where the input was, likewise.
    """

    frequencies: Floats
    values: Complexes | Floats
    _: KW_ONLY
    name: str = "curve"
    unit: str = ""
    response: str = ""
    reference: str = ""

    def __repr__(self) -> str:
        return f"Curve({self.name!r}, {len(self.values)} lines, unit={self.unit!r})"


def split_ratio(unit: str) -> tuple[str, str]:
    """The two units of "(m/s)/N", or the whole and nothing if it is not such a ratio."""
    for at in (at for at, letter in enumerate(unit) if letter == "/"):
        top, bottom = unit[:at].strip("()"), unit[at + 1 :].strip("()")
        if signal_unit(top) and signal_unit(bottom) and join_ratio(top, bottom) == unit:
            return top, bottom
    return unit, ""


def join_ratio(top: str, bottom: str) -> str:
    """The unit of a frequency response, such as "(m/s)/N"."""
    return "/".join(f"({part})" if "/" in part else part for part in (top, bottom))


def ratio_units(unit: str) -> tuple[Unit, Unit] | None:
    """The units of a frequency response's output and input, if both are known."""
    top, bottom = map(signal_unit, split_ratio(unit))
    return (top, bottom) if top and bottom else None


@dataclass(frozen=True, eq=False)
class Recording:
    """Signals that were measured together. Index it by a channel's name, or by its number from 1.

    Channels may differ in rate and length.

    Attributes:
        signals: The channels.
        curves: What the file holds over frequency rather than time.
        source: The file's name, or the rig's.
        format: The kind of file, in words.
        time_base: Where the sample rate came from, in words.
        notes: What was skipped or guessed in reading it.
        started: When time zero was, if known.
        properties: The file's own metadata. "rig" holds the rig file's text in vibrig's recordings.
        warnings: Doubts about the file as a whole. Each of its signals carries them too.
    """

    signals: tuple[Signal, ...]
    _: KW_ONLY
    curves: tuple[Curve, ...] = ()
    source: str = "the recording"
    format: str = ""
    time_base: str = ""
    notes: tuple[str, ...] = ()
    started: datetime | None = None
    properties: Mapping[str, str | float] = field(default_factory=dict)
    warnings: tuple[Caveat, ...] = ()

    def __post_init__(self) -> None:
        def told(signal: Signal) -> Signal:
            new = tuple(warning for warning in self.warnings if warning not in signal.warnings)
            return replace(signal, warnings=signal.warnings + new) if new else signal

        signals = (self.signals,) if isinstance(self.signals, Signal) else tuple(self.signals)
        if not all(isinstance(signal, Signal) for signal in signals):
            raise InputError(
                "A Recording holds Signals. Use `Recording.from_array` or `Recording.from_pandas`."
            )
        object.__setattr__(self, "signals", tuple(map(told, signals)))

    @classmethod
    def from_array(
        cls,
        values: ArrayLike,
        rate: float,
        *,
        names: Sequence[str] | None = None,
        unit: str | Sequence[str] | None = None,
    ) -> "Recording":
        """A recording of the channels in an array.

        Args:
            values: A row or a column for each channel. Time runs along the longer side.
            rate: The sample rate in Hz.
            names: The channels' names. By default ch1, ch2 and so on.
            unit: The unit of them all, or one for each.

        Raises:
            InputError: The array is not of real numbers, or the names or units do not match its channels.

        Example:
            >>> Recording.from_array([[0, 1], [0, 2], [0, 3]], 100, names=["force", "tip"], unit=["N", "g"])
            Recording('the array': force (N), tip (g); 0.03 s)
        """
        return above("from_array")(values, rate, names, unit)

    @classmethod
    def from_pandas(
        cls,
        frame: "DataFrame | Series",
        *,
        rate: float | None = None,
        unit: str | Sequence[str] | None = None,
    ) -> "Recording":
        """A recording of a table's columns. Empty cells and skipped times become gaps.

        Args:
            frame: The table. Its index, or a column called "time" or "t", holds seconds or dates.
            rate: The sample rate in Hz, in place of those times.
            unit: The unit of all columns, or one for each. By default a heading such as "tip (g)" gives it.

        Raises:
            InputError: A column is not of numbers, or there is neither a rate nor an even time.
        """
        return above("from_pandas")(frame, rate, unit)

    def __repr__(self) -> str:
        held = [
            f"{each.name} ({each.unit})" if each.unit else each.name for each in (*self.signals, *self.curves)
        ]
        length = f"; {max(signal.duration for signal in self):.6g} s" if self.signals else ""
        return f"Recording({self.source!r}: {first_few(held)}{length})"

    def _repr_html_(self) -> str:
        return above("display")(self)

    @property
    def names(self) -> tuple[str, ...]:
        """The channels' names, in order."""
        return tuple(signal.name for signal in self.signals)

    def __len__(self) -> int:
        return len(self.signals)

    def __iter__(self) -> Iterator[Signal]:
        return iter(self.signals)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, channel: str | int) -> Signal:
        """An exact name wins; then a number from 1; then a name in any case, with or without its unit.

        Last come words of a name, such as "z" for "Acceleration z", if only one channel has them.
        """
        if not self.signals:
            held = "only values over frequency, not a time record" if self.curves else "no channels"
            raise InputError(f"{self.source} holds {held}.")
        text = str(channel)
        if isinstance(channel, str) and channel in self.names:
            return self.signals[self.names.index(channel)]
        if text.strip().lstrip("-").isdecimal():
            if 1 <= int(text) <= len(self):
                return self.signals[int(text) - 1]
            raise InputError(
                f"{self.source} has no channel {text}. Its channels count from 1 to {len(self)}: "
                f"{', '.join(self.names[:20])}."
            )
        matches = [signal for signal in self.signals if _plain(text) in _spellings(signal)]
        matches = matches or [signal for signal in self.signals if _has_words(signal.name, text)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            names = ", ".join(signal.name for signal in matches[:20])
            raise InputError(f'"{text}" fits several channels of {self.source}. Choose one of: {names}.')
        raise InputError(f'{self.source} has no channel "{text}". {choices_hint(text, self.names)}')

    def between(self, start: float | None = None, stop: float | None = None) -> "Recording":
        """A stretch of every channel.

        Args:
            start: Where it begins, in seconds from the channel's first sample. By default there.
            stop: Where it ends, likewise. By default at the end.

        Raises:
            InputError: A channel has no sample between the two.
        """
        return replace(self, signals=tuple(signal.between(start, stop) for signal in self.signals))

    def filter(
        self,
        *,
        highpass: float | None = None,
        lowpass: float | None = None,
        notch: float | Sequence[float] | None = None,
        order: int = 4,
        causal: bool = False,
    ) -> "Recording":
        """Every channel but a tach through the same filters. See `Signal.filter` for the method.

        Args:
            highpass: Remove what is below this, in Hz.
            lowpass: Remove what is above this, in Hz.
            notch: Remove this frequency, or each of several, in Hz.
            order: The order of each edge of the Butterworth filter, from 1 to 8.
            causal: Run forwards only, which shifts phase.

        Returns:
            The filtered recording. A channel that is too slow for the filter stays as it is, with a warning.

        Raises:
            InputError: The filter suits no channel.
        """
        options = {"highpass": highpass, "lowpass": lowpass, "notch": notch, "order": order, "causal": causal}
        return above("processed")(self, lambda signal: signal.filter(**options))

    def resample(self, rate: float) -> "Recording":
        """Every channel but a tach at another sample rate. See `Signal.resample` for the method.

        Args:
            rate: The new sample rate in Hz.

        Raises:
            InputError: The rate suits no channel.
        """
        return above("processed")(self, lambda signal: signal.resample(rate))

    def derive(self, formulas: str) -> "Recording":
        """The recording with channels that are sums and multiples of its own.

        Args:
            formulas: Such as "drift = top - base", with ";" between several. A name that exists is replaced.

        Raises:
            InputError: A formula cannot be read, or its channels differ in kind of unit or in timing.
        """
        return above("with_derived")(self, formulas)

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "Figure":
        """Draws up to 24 channels against time, or else the curves against frequency.

        Args:
            ax: The matplotlib axes for each channel, or one for channels that share a unit. By default a new
                figure is made.

        Returns:
            The figure.
        """
        return above("plot")(self, ax)

    def to_pandas(self) -> "DataFrame":
        """A pandas DataFrame of the channels, by time in seconds. `attrs["units"]` has the units.

        A channel is empty at the times of others that it lacks. Without channels, it holds the curves.

        Raises:
            InputError: pandas is not installed.
        """
        return above("recording_frame")(self)


def with_origin(recording: Recording, file: str) -> Recording:
    """`recording` with signals that remember it. `file` is "" if it came straight from a rig."""
    origin = Origin(file, recording.started, recording.properties)
    return replace(recording, signals=tuple(replace(signal, origin=origin) for signal in recording))


def _has_words(name: str, text: str) -> bool:
    """Whether `text` is one or more whole words of `name`. "AccZ" and "acc_z" have two, and "ch10" one."""

    def words(text: str) -> str:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
        return " ".join(re.findall(r"[^\W_]+", spaced))

    # A sign tells a direction, and is never dropped.
    return bool(words(text)) and text[0] not in "+-" and f" {words(text)} " in f" {words(name)} "


def _plain(text: str) -> str:
    return "".join(
        letter for letter in text.replace("²", "2").casefold() if letter.isalnum() or letter in "+-"
    )


def _spellings(signal: Signal) -> set[str]:
    """Readers take the unit off a header, and put the group before a TDMS name; users may type either."""
    return {_plain(signal.name), _plain(signal.name + signal.unit), _plain(signal.name.rpartition("/")[2])}
