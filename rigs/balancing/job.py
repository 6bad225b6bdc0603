"""A balancing job on disk: solving it, and editing it so that nothing is lost."""

import os
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...analysis.balancing import Balance, BalanceRun, Weight, balance, combine_weights
from ...analysis.balancing.machine_checks import first_look
from ...analysis.balancing.report import vector_notation
from ...analysis.shaft import ShaftVectors
from ...core import InputError
from ...core.files import PathLike, atomic_path, note_input
from ...core.locks import locked
from ...core.result import Basis
from ...core.settings import keep_original, parse_toml, read_toml_text
from ...core.units import unit_factor
from .jobfile import FORMAT, JobFile, parse_job
from .notation import weight_notation
from .recordings import Recordings

if TYPE_CHECKING:
    from tomlkit import TOMLDocument

Weights = Mapping[str, Sequence[Weight]]
"""ALL that is on a rotor, by the name of the plane."""
_LARGEST_LOGO = 2_000_000
_WAIT_SECONDS = 30.0
"""How long an edit waits for those of other programs."""


class BalanceJob:
    """A job file. Each edit is checked, keeps the file's comments, and replaces it in one step.

    Runs are numbered from 1 in the order of the file, counting those that are excluded.

    Args:
        path: Where the file is.

    Attributes:
        settings: What the file holds.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        self.settings = parse_job(read_toml_text(self.path), str(self.path))
        self._recordings = Recordings(self.path.parent)
        self._times: list[str] = []
        for file in self.files:
            note_input(file)

    @classmethod
    def create(cls, path: PathLike, settings: Mapping[str, Any]) -> "BalanceJob":
        """Starts a job with no runs.

        Args:
            path: The file to write.
            settings: Its keys and tables, as the file would hold them.
        """
        import tomlkit

        heading = "# A vibrig balancing job. Each run lists ALL the weights that were on the rotor.\n"
        text = heading + tomlkit.dumps({"format": FORMAT} | _without_blanks(settings))
        parse_job(text, str(path))
        with locked(path, wait=_WAIT_SECONDS):
            if os.path.lexists(os.path.expanduser(path)):
                raise InputError(
                    f"{path} already exists, and a job is never replaced. "
                    "Carry on with it, or choose another name."
                )
            with atomic_path(path) as temporary:
                temporary.write_text(text, encoding="utf-8")
        return cls(path)

    @property
    def files(self) -> list[Path]:
        """The job's file and all that it names: its logo and recordings, also those of excluded runs."""
        settings = self.settings
        names = [name for run in settings.run for name in run.recording]
        names += [settings.runout_recording, settings.machine.logo]
        return [self.path, *(self._recordings.path_of(name) for name in names if name)]

    @property
    def numbers(self) -> list[int]:
        """The runs that are not excluded."""
        return [number for number, run in enumerate(self.settings.run, 1) if not run.skip]

    def vectors(self, weights: Weights) -> list[complex]:
        """What `weights` add up to in each plane.

        Args:
            weights: The pieces, by plane.
        """
        for name in weights:
            self.settings.place(name)
        return [
            combine_weights(weights.get(each.name, ()), radius=each.radius) for each in self.settings.places
        ]

    def runs(self, settings: JobFile | None = None) -> list[BalanceRun]:
        """The runs that are not excluded, with their recordings measured.

        Args:
            settings: Settings to use in place of the job's own.
        """
        settings = settings or self.settings
        measured = self._recordings.of_runs(settings)
        return [
            BalanceRun(
                measured.get(number) or [reading for row in run.readings for reading in row],
                list(weights.values()),
                speed_rpm=run.speed_rpm,
                label=f"run {number}",
            )
            for number, (run, weights) in enumerate(zip(settings.run, settings.weights, strict=True), 1)
            if not run.skip
        ]

    def solve(self, **instead: Any) -> Balance:
        """The corrections, as `analysis.balance` gives them.

        Args:
            **instead: Keys of the file to override for this once, with values in SI.
        """
        for key in instead.keys() - JobFile.model_fields.keys():
            raise InputError(f'"{key}" is not a key of a job.')
        settings = self.settings.model_copy(update=instead)
        if not self.numbers:
            raise InputError(f"{self.path} has no run yet. Add a [[run]] with the initial readings.")
        runs = self.runs(settings)
        runout = self._recordings.of_runout(settings, runs) or settings.runout
        result = balance(
            runs,
            angles=settings.angles,
            phase=settings.phase if settings.phased else "none",
            planes=settings.places,
            mass_unit=settings.mass_unit,
            influence=settings.influence,
            influence_speed_rpm=settings.influence_speed_rpm,
            method=settings.method,
            importance=settings.importance,
            runout=BalanceRun(runout) if runout else None,
            reading_error=settings.reading_error,
            influence_error=settings.influence_error,
            repeatability=settings.repeatability,
            rotor=settings.facts,
            sensors=_sensor_names(settings, runs),
            unit=settings.unit or "",
            amplitude=settings.amplitude,
            notes=self._notes(),
        )
        measured = (each.basis for run in runs for each in run.measured or () if each.basis)
        basis = Basis(
            tuple(used for each in measured for used in each.channels), (("job file", self.path.name),)
        )
        return replace(result, setting=replace(result.setting, logo=self._logo())).based_on(basis)

    def _logo(self) -> bytes:
        """Empty if it cannot be shown. That must not cost a correction, so the notes say it instead."""
        try:
            path = self._recordings.locate(self.settings.machine.logo)
            picture = path.read_bytes() if path.stat().st_size <= _LARGEST_LOGO else b""
        except (InputError, OSError):
            return b""
        return picture if picture.startswith((b"\x89PNG", b"\xff\xd8")) else b""

    def check_recording(self, name: str) -> ShaftVectors:
        """Measures a recording as a new run's would be.

        Args:
            name: Its path, relative to the job's folder.
        """
        like = next((run.measured[0] for run in self.runs() if run.measured), None)
        return self._recordings.measure("The recording", name, self.settings, like)

    def first_look(self) -> str:
        """Whether the initial run looks like unbalance, and what else it shows. Empty for typed readings."""
        first = self.runs()[0]
        others = first.measured and self._recordings.other_faults(
            self.settings, self.numbers[0], first.measured[0]
        )
        return f"{first_look(first)} {others or ''}".strip()

    def tables(self) -> dict[str, Any]:
        """The file's keys and tables, as they are written."""
        return parse_toml(read_toml_text(self.path), str(self.path))

    def _notes(self) -> dict[str, str]:
        machine, runs = self.settings.machine, self.settings.run
        days = sorted({run.time[:10] for run in runs if run.time})
        notes = {
            "Customer": machine.customer,
            "Job number": machine.job_number,
            "Machine": machine.name,
            "Location": machine.location,
            "Technician": machine.technician,
            "Measured on": " to ".join(dict.fromkeys(days[:1] + days[-1:])),
            "Instrument": machine.instrument,
            "Calibrated on": machine.calibration_date,
            "Notes": machine.notes,
            "Logo": (
                machine.logo and not self._logo() and f"{machine.logo} is no PNG or JPEG file under 2 MB"
            )
            or "",
            "Excluded runs": ", ".join(str(number) for number, run in enumerate(runs, 1) if run.skip),
            **{f"Note on run {number}": run.note for number, run in enumerate(runs, 1)},
        }
        return _without_blanks(notes)

    def for_one_shot(self) -> dict[str, Any]:
        """Settings for a new job on the same machine, with this one's coefficients and no runs."""
        result = self.solve()
        if not self.settings.phased:
            raise InputError(f"{self.path} was balanced with no phase, so it has no coefficients to pass on.")
        kept = self.tables()
        for key in ("run", "runout", "runout_recording"):
            kept.pop(key, None)
        for key in ("job_number", "notes"):
            kept.get("machine", {}).pop(key, None)
        speeds = result.runs[-1].speeds_rpm
        for first in [each for run in result.runs for each in run.measured][:1]:
            # The coefficients hold for this edge, and with a square pulse either could be found next time.
            if abs(first.rotation.duty - 0.5) < 0.1:
                kept["tach_edge"] = first.rotation.edge
        return kept | {
            "unit": self.settings.unit,
            "amplitude": self.settings.amplitude,
            "angles": result.angles,
            "phase": result.setting.phase,
            "influence": [[vector_notation(each) for each in row] for row in result.influence],
            "influence_speed_rpm": [round(speed, 1) for speed in speeds],
        }

    def add_run(
        self,
        weights: Weights,
        *,
        readings: Sequence[str] = (),
        speed_rpm: float | Sequence[float] | None = None,
        recording: str | Sequence[str] = "",
        replaces: int | None = None,
    ) -> int:
        """Saves a run and gives its number.

        Args:
            weights: All that were on the rotor, by plane.
            readings: Typed readings, such as "170@112".
            speed_rpm: The run's speed, or its several speeds.
            recording: In place of readings, its file or files, relative to the job's folder.
            replaces: The number of a run to exclude, which this one then follows.
        """
        import tomlkit
        from tomlkit.items import AoT, Table

        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        taken = {"readings": list(readings), "recording": recording, "speed_rpm": speed_rpm, "time": now}
        values = _without_blanks({"weights": _weights_table(weights), **taken})

        def add(document: "TOMLDocument") -> None:
            runs = document.setdefault("run", tomlkit.aot())
            table = tomlkit.table() if isinstance(runs, AoT) else tomlkit.inline_table()
            table.update(values)
            if isinstance(table, Table):
                table.trivia.indent = "\n"
            if replaces is None:
                runs.append(table)
            else:
                self._run(document, replaces)["skip"] = True
                runs.insert(replaces, table)

        self._edit(add)
        return len(self.settings.run) if replaces is None else replaces + 1

    def edit_run(
        self,
        number: int,
        *,
        weights: Weights | None = None,
        readings: Sequence[str] | None = None,
        speed_rpm: float | None = None,
    ) -> None:
        """Corrects what a run says, in place. It keeps its number and its time, and what is None stays.

        Args:
            number: The run's, from 1.
            weights: All that were on the rotor, by plane.
            readings: As many as it had. A recorded run takes none.
            speed_rpm: The run's speed.
        """
        self.check_number(number)
        run = self.settings.run[number - 1]
        if readings is not None and run.recording:
            raise InputError(
                f"Run {number} was recorded, so its readings cannot be typed. Repeat it instead."
            )
        if readings is not None and len(readings) != (count := sum(map(len, run.readings))) > 0:
            raise InputError(f"Run {number} needs {count} reading(s), not {len(readings)}.")
        rows, size = list(readings or ()), len(run.readings[0]) if run.readings else 0
        by_speed = (
            [rows[at : at + size] for at in range(0, len(rows), size)] if len(run.readings) > 1 else rows
        )
        values = {"weights": weights and _weights_table(weights), "readings": by_speed or None}
        values = {key: it for key, it in (values | {"speed_rpm": speed_rpm}).items() if it is not None}
        self._edit(lambda document: self._run(document, number).update(values))

    def change(self, values: Mapping[tuple[str, ...], Any]) -> None:
        """Sets keys by their paths, such as ("rotor", "mass"). None removes a key.

        With a new `mass_unit`, the masses that the job holds are converted: the weights have not changed.

        Args:
            values: The new value for each path, as the file would hold it.
        """
        import tomlkit

        def put(document: "TOMLDocument") -> None:
            if ("mass_unit",) in values:
                self._convert_masses(document, values["mass_unit",] or "g")
            wanted, trial = document.unwrap(), deepcopy(document)
            for path, value in values.items():
                _put(wanted, path, value)
                _put(trial, path, value)
            in_place = parse_toml(tomlkit.dumps(trial), str(self.path)) == wanted
            for path, value in values.items():
                if not in_place and len(path) > 1 and path[0] in document:
                    # A new table among dotted keys would swallow the keys after it, so all of it moves down.
                    document[path[0]] = document.pop(path[0]).unwrap()
                _put(document, path, value)

        self._edit(put)

    def _convert_masses(self, document: Any, unit: str) -> None:
        settings = self.settings
        if not (factor := unit_factor(settings.mass_unit, unit)) or factor == 1:
            return
        for table, weights in zip(document.get("run", []), settings.weights, strict=True):
            if any(weights.values()):
                table["weights"] = _weights_table(
                    {name: [replace(it, mass=factor * it.mass) for it in on] for name, on in weights.items()}
                )
        for plane in settings.places:
            if plane.stock:
                document["plane"][plane.name]["stock"] = [float(f"{factor * it:.6g}") for it in plane.stock]
            if plane.max_mass:
                document["plane"][plane.name]["max_mass"] = float(f"{factor * plane.max_mass:.6g}")
        if settings.influence:
            document["influence"] = [
                [vector_notation(it / factor) for it in row] for row in settings.influence
            ]

    def leave_out(self, number: int) -> None:
        """Keeps a run in the file, but out of the solution.

        Args:
            number: The run's, from 1.
        """
        self._edit(lambda document: self._run(document, number).update(skip=True))

    def restore(self, number: int) -> None:
        """Takes a run that was excluded back in.

        Args:
            number: The run's, from 1.
        """
        self._edit(lambda document: self._run(document, number).pop("skip", None))

    def update(self, **keys: Any) -> None:
        """Sets keys at the top of the file.

        Args:
            **keys: The new values, as the file would hold them.
        """
        self._edit(lambda document: document.update(keys))

    def check_number(self, number: int) -> None:
        """Raises `InputError` unless the job has this run.

        Args:
            number: The run's, from 1.
        """
        if not 1 <= number <= len(self.settings.run):
            raise InputError(f"There is no run {number}. The job has {len(self.settings.run)} so far.")

    def _run(self, document: "TOMLDocument", number: int) -> Any:
        """The table of the run that had this number when the job was last read."""
        self.check_number(number)
        if number <= len(self._times) and self._times[number - 1] != self.settings.run[number - 1].time:
            raise InputError(f"Another program has renumbered the runs of {self.path}. Look at them again.")
        return document.get("run", [])[number - 1]

    def _edit(self, change: Callable[["TOMLDocument"], object]) -> None:
        import tomlkit

        self._times = [run.time for run in self.settings.run]
        # The file is read afresh, so that what someone wrote in it meanwhile is kept.
        with locked(self.path.resolve(), wait=_WAIT_SECONDS):
            text = read_toml_text(self.path)
            self.settings = parse_job(text, str(self.path))
            document = tomlkit.parse(text if text.endswith("\n") else text + "\n")
            change(document)
            text = tomlkit.dumps(document).rstrip("\n") + "\n"
            settings = parse_job(text, str(self.path))
            with atomic_path(self.path.resolve(), overwrite=True) as temporary:
                keep_original(self.path)
                temporary.write_text(text, encoding="utf-8")
        self.settings = settings


def _sensor_names(settings: JobFile, runs: Sequence[BalanceRun]) -> list[str] | None:
    recorded = next((run.measured[0].channels for run in runs if run.measured), ())
    if not settings.sensor_positions:
        return None if recorded else list(map(str, settings.sensors))
    ends = [f" {each.name}" for each in recorded] if len(recorded) > 1 else [""]
    return [position + end for position in settings.sensor_positions for end in ends]


def _weights_table(weights: Weights) -> Any:
    import tomlkit

    table = tomlkit.inline_table()
    for name, pieces in _without_blanks(weights).items():
        texts = [weight_notation(piece) for piece in pieces]
        table[name] = texts if len(texts) > 1 else texts[0]
    return table


def _put(table: Any, path: Sequence[str], value: Any) -> None:
    key, *inner = path
    if inner and key in table:
        _put(table[key], inner, value)
        if not table[key]:
            del table[key]
    elif value is not None:
        table[key] = reduce(lambda held, name: {name: held}, reversed(inner), value)
    elif key in table:
        del table[key]


def _without_blanks(values: Mapping[str, Any]) -> dict[str, Any]:
    tidied = {key: _without_blanks(value) if type(value) is dict else value for key, value in values.items()}
    return {key: value for key, value in tidied.items() if value not in (None, "", [], (), {})}
