"""The 1× vectors in a job's recordings, measured alike so that they can be compared."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ...analysis.balancing import BalanceRun
from ...analysis.balancing.machine_checks import OTHER_SPEED
from ...analysis.shaft import Rotation, ShaftVector, ShaftVectors, shaft_vectors
from ...analysis.shaft.channels import find_tach, vibration
from ...analysis.shaft.tach import Stretch
from ...analysis.shaft.vectors import vectors_against
from ...core import AnalysisError, InputError, Recording, VibrigError
from ...core.errors import choices_hint
from ...core.files import existing_file
from ...core.messages import Message, parameters_of
from ...core.result import Basis
from ...core.units import quantity, signal_unit
from .jobfile import JobFile

_SAME_DUTY = 0.2
"""Pulses whose lengths differ by less than this share of a turn are of one mark, seen the same way up."""
_JOB_KEYS = {"rate": "recording_rate", "unit": "recording_unit", "to": "unit", "channels": "sensors"}
_JOB_KEYS |= {"tach": "tach", "edge": "tach_edge", "threshold": "tach_threshold"}
"""The job's key for each parameter with which its recordings are read and measured."""


_OPTIONS = ("time", "time_unit", "decimal", "sheet", "encoding")
_JOB_KEYS |= dict.fromkeys(_OPTIONS, "recording_options")
_FEWEST_TURNS = 40
_FAULTS = {"bearing": "a damaged bearing", "electrical": "an electrical fault", "oil-whirl": "oil whirl"}


def job_vectors(
    recording: Recording, settings: JobFile, like: ShaftVectors | None = None, near_rpm: float | None = None
) -> ShaftVectors:
    """Measures a recording as the job says, with the channel order, unit and tach edge of `like`.

    With no tach, and no phase wanted, the shaft is looked for `near_rpm`.
    """
    tachless = False
    if settings.tach is None:
        try:
            find_tach(recording)
        except InputError:
            tachless = settings.phase == "none"
            if not tachless:
                raise InputError(
                    "The job needs tach = the name or number of one of these channels: "
                    f'{", ".join(recording.names[:20])}. With no tach, write phase = "none".'
                ) from None
    channels: Sequence[str | int] = settings.sensors
    to = settings.unit
    if like is not None:
        names, units = [each.name for each in like.channels], {each.unit for each in like.channels}
        if not channels and sorted(recording.names) == sorted(filter(None, [*names, like.tach])):
            channels = names
        motion = any(signal_unit(signal.unit) for signal in recording if signal.name != like.tach)
        if to is None and len(units) == 1 and signal_unit(*units) and motion:
            to = units.pop()
    if tachless:
        rpm = near_rpm or (like.speed_rpm if like else settings.rotor.service_speed_rpm)
        return _amplitudes(recording, channels, to, rpm, balanced=like is not None)
    measure = partial(shaft_vectors, recording, tach=settings.tach, channels=channels, to=to)
    found = measure(edge=settings.tach_edge, threshold=settings.tach_threshold)
    if like is None or found.rotation.edge == like.rotation.edge:
        return found
    # Unless the pulse really is the other way up, the first run's edge begins a pulse of the same length.
    try:
        alike = measure(edge=like.rotation.edge, threshold=settings.tach_threshold)
    except AnalysisError:
        return found
    return alike if abs(alike.rotation.duty - like.rotation.duty) < _SAME_DUTY else found


def _amplitudes(
    recording: Recording, channels: Sequence[str | int], to: str | None, rpm: float | None, *, balanced: bool
) -> ShaftVectors:
    """The 1× with no tach. In a run that may be `balanced`, the shaft may be too smooth to follow."""
    from ...analysis.speed import shaft_speed

    if not rpm:
        raise InputError("With no tach, give the speed to within 10 %: service_speed_rpm under [rotor].")
    chosen, speed = vibration(recording, None, channels), rpm / 60
    try:
        return vectors_against(shaft_speed(chosen, near=speed).rotation, chosen, to, "")
    except AnalysisError:
        turns = int(speed * chosen[0].duration)
        if not balanced or turns < _FEWEST_TURNS:
            raise
    even = Rotation((Stretch(chosen[0].start + np.arange(turns) / speed),), "rising", 0, 0, 0, 0, 0, 0)
    found = vectors_against(even, chosen, to, "")

    def at_most(channel: ShaftVector) -> ShaftVector:
        # The speed is only assumed, so the highest line near it is taken: that never flatters the rotor.
        spectrum = channel.background
        peak = float(
            spectrum.amplitudes[np.abs(spectrum.frequencies / speed - 1) < OTHER_SPEED].max(initial=0)
        )
        return replace(channel, vector=complex(peak), error=peak / 2, steady=True)

    kept = tuple(each for each in found.warnings if each.code != "unsteady-phase")
    return replace(found, channels=tuple(map(at_most, found.channels)), warnings=kept)


def _reader_options(settings: JobFile) -> dict[str, Any]:
    """The keywords of `daq.read` for this job's recordings."""
    from inspect import signature

    from ... import daq

    known = [name for name in signature(daq.read).parameters if name not in ("path", "frf")]
    options: dict[str, Any] = {}
    for name, value in settings.recording_options.items():
        if name not in known:
            raise InputError(f'"{name}" is not one of the recording_options. {choices_hint(name, known)}')
        options[name] = value if name == "unit" and isinstance(value, dict) else str(value)
    if "rate" in options:
        options["rate"] = quantity(options["rate"], "Hz")
    given = {"rate": settings.recording_rate, "unit": settings.recording_unit}
    return options | {name: value for name, value in given.items() if value}


class Recordings:
    """Measures recordings named relative to `folder`, each once while it and the settings stay the same."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[Any, ShaftVectors] = {}

    def of_runs(self, settings: JobFile) -> dict[int, tuple[ShaftVectors, ...]]:
        """By the run's number, a measurement for each speed."""
        found: dict[int, tuple[ShaftVectors, ...]] = {}
        like: ShaftVectors | None = None
        for number, run in enumerate(settings.run, 1):
            for place, name in enumerate(() if run.skip else run.recording):
                rpm = next(iter(run.speed_rpm[place:] or run.speed_rpm), None)
                vectors = self.measure(f"Run {number}", name, settings, like, (run.start, run.stop), rpm)
                found[number], like = (*found.get(number, ()), vectors), like or vectors
        return found

    def of_runout(self, settings: JobFile, runs: Sequence[BalanceRun]) -> ShaftVectors | None:
        if settings.runout_recording is None:
            return None
        like = next((run.measured[0] for run in runs if run.measured), None)
        found = self.measure("The runout", settings.runout_recording, settings, like)
        for channel in found.channels:
            if (unit := signal_unit(channel.unit)) and unit.derivatives:
                raise InputError(
                    f'Runout is the same at every speed only as a displacement, and "{channel.name}" is in '
                    f'{channel.unit}. Use it with proximity probes, and unit = "um".'
                )
        return replace(found, warnings=())

    def measure(
        self,
        label: str,
        name: str,
        settings: JobFile,
        like: ShaftVectors | None,
        span: tuple[float | None, float | None] = (None, None),
        rpm: float | None = None,
    ) -> ShaftVectors:
        """One recording, or the `span` of it in seconds. An error begins with its `label`."""
        from ... import daq
        from ...instruments import correct_where_asked

        try:
            path = self.locate(name)
            how = repr([getattr(settings, key) for key in (*_JOB_KEYS.values(), "phase")])
            key = (path, path.stat().st_mtime_ns, span, like, rpm, settings.rotor.service_speed_rpm, how)
            if key not in self._known:
                whole = correct_where_asked(daq.read(path, **_reader_options(settings)))
                cut = whole.between(*span)
                self._known[key] = job_vectors(cut, settings, like, rpm).based_on(Basis.of(cut))
            return self._known[key]
        except VibrigError as error:
            keys = dict.fromkeys(_JOB_KEYS.get(each.name) for each in parameters_of(str(error)))
            named = " and ".join(filter(None, keys))
            hint = f" (In the job file: {named}.)" * bool(named)
            raise type(error)(Message("{} ({}): {}{}", label, name, error, hint)) from None

    def other_faults(self, settings: JobFile, number: int, measured: ShaftVectors) -> str:
        """What a diagnosis of a run finds beside unbalance, in words; empty if it cannot tell."""
        from ... import daq
        from ...analysis.diagnosis import diagnose
        from ...instruments import correct_where_asked

        run = settings.run[number - 1]
        whole = correct_where_asked(daq.read(self.locate(run.recording[0]), **_reader_options(settings)))
        shaft: dict[str, Any] = {"speed": measured.rotation.speed}
        if measured.tach:
            shaft = {
                "tach": measured.tach,
                "edge": measured.rotation.edge,
                "threshold": settings.tach_threshold,
            }
        try:
            found = diagnose(
                whole.between(run.start, run.stop), channels=[it.name for it in measured.channels], **shaft
            )
        except VibrigError:
            return ""
        others = (each for each in found.findings if each.fault != "unbalance")
        return " ".join(
            f"Balancing will not remove the signs of {_FAULTS.get(it.fault, it.fault)}: "
            f"{it.evidence.rstrip('.')}."
            for it in others
        )

    def locate(self, name: str) -> Path:
        return existing_file(self.path_of(name))

    def path_of(self, name: str) -> Path:
        """A job that was written on Windows still finds its recordings elsewhere."""
        portable = self._folder / PureWindowsPath(name).as_posix()
        return portable if os.path.exists(portable) else self._folder / os.path.expanduser(name)
