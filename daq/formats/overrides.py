"""What the user says about a file's rate and units, set against what the file says."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core import Caveat, InputError, Recording, Signal
from ...core.errors import listing
from ...core.messages import Message
from ...core.roles import role_of
from ...core.units import signal_unit
from .audio.frames import FULL_SCALE
from .options import GIVEN_RATE


def with_rate(recording: Recording, rate: float) -> Recording:
    """Every channel at `rate`, with a warning if the file says otherwise."""
    own = sorted({signal.rate for signal in recording})
    if not own or own == [rate]:
        return recording
    if rate in own and GIVEN_RATE in recording.time_base:
        kept = listing(signal.name for signal in recording if signal.rate != rate)
        note = (
            f"The given {rate:.6g} Hz is for the channels that have no rate. The file gives that of {kept}."
        )
        return replace(recording, notes=(*recording.notes, note))
    if own[-1] > 1.01 * own[0]:
        message = (
            f"The channels of {recording.source} have their own rates, {own[0]:.6g} to {own[-1]:.6g} Hz, "
            f"so the given {rate:.6g} Hz was not used. "
        ) + Message("Leave out {rate}.")
        return replace(recording, warnings=(*recording.warnings, Caveat("rate-ignored", message)))
    warnings = tuple(w for w in recording.warnings if w.code not in ("rate-mismatch", "time-unit-guessed"))
    if abs(rate / own[0] - 1) > 1e-3:
        message = f"{recording.source} itself gives {own[0]:.6g} Hz, but the given {rate:.6g} Hz was used. "
        message += Message("Leave out {rate} unless you know that the file is wrong.")
        warnings += (Caveat("rate-overridden", message),)
    signals = tuple(
        replace(signal, rate=rate, warnings=tuple(w for w in signal.warnings if w not in recording.warnings))
        for signal in recording
    )
    time_base = f"{GIVEN_RATE}, in place of {own[0]:.7g} Hz from {recording.time_base}"
    return replace(recording, signals=signals, time_base=time_base, warnings=warnings)


def with_units(recording: Recording, unit: str | Mapping[Any, str], among: Sequence[str] = ()) -> Recording:
    """The channels labelled as the user says, who may have chosen some `among` them. Nothing is scaled."""
    if not recording.signals:
        return recording
    if isinstance(unit, str) and "=" in unit:
        unit = {name.strip(): each for name, _, each in (pair.rpartition("=") for pair in unit.split(","))}
    if isinstance(unit, str):
        wanted = dict.fromkeys(_channels_for(recording, unit.strip(), among), unit.strip())
    else:
        wanted = {recording[channel]: each.strip() for channel, each in unit.items()}
    return replace(recording, signals=tuple(_labelled(signal, wanted.get(signal)) for signal in recording))


def _is_stated(signal: Signal) -> bool:
    return signal.unit not in ("", FULL_SCALE, "counts")


def _is_tach(signal: Signal) -> bool:
    return role_of(signal) == "tach" or (not signal.pickup and set(signal.read(0, 4096).tolist()) == {0, 1})


def _same(one: str, other: str) -> bool:
    return (signal_unit(one) or one) == (signal_unit(other) or other)


def _channels_for(recording: Recording, unit: str, among: Sequence[str]) -> list[Signal]:
    """The channels that one unit for the whole file is about: those that state none, and never a tach."""
    chosen = [recording[channel] for channel in among] or list(recording)
    sensors = [signal for signal in chosen if not _is_tach(signal)] or chosen
    if unstated := [signal for signal in sensors if not _is_stated(signal)]:
        return unstated
    if all(_same(signal.unit, sensors[0].unit) for signal in sensors):
        return sensors
    if any(_same(signal.unit, unit) for signal in sensors):
        return []
    held = ", ".join(f"{signal.name} in {signal.unit}" for signal in sensors[:8])
    raise InputError(
        f"The channels of {recording.source} state different units ({held}). Say which one holds {unit}, "
        + Message("for example: {unit}. To convert, use {to}.", unit=f"{sensors[0].name}={unit}")
    )


def _labelled(signal: Signal, unit: str | None) -> Signal:
    if unit is None:
        return signal
    if not _is_stated(signal) or _same(signal.unit, unit):
        return replace(signal, unit=unit)
    message = f'The file says that "{signal.name}" is in {signal.unit}, but its numbers were taken as '
    message += f"{unit}, " + Message("unscaled. To convert them, use {to} instead of {unit}.")
    return replace(signal, unit=unit, warnings=(*signal.warnings, Caveat("unit-overridden", message)))
