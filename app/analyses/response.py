"""Frequency responses and transmissibility."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..folders import expand
from ..parameters import Option
from ..source import Input, Source
from .entry import BAND, NO_FIT, Analysis, call, refusal
from .oma import SHAPE_OPTIONS, with_shapes

if TYPE_CHECKING:
    from ...core import Curve, Recording, Result, Signal

_ESTIMATION = {
    "resolution": Option(
        "Resolution",
        "quantity",
        "Frequency resolution. By default it suits the record.",
        unit="Hz",
    ),
    "estimator": Option(
        "Estimator",
        "text",
        "The estimator to plot and export.",
        default="H1",
        choices=("H1", "H2", "Hv"),
        placeholder="H1|H2|Hv",
    ),
    "excitation": Option(
        "Excitation",
        "text",
        "random, burst, sweep, stepped, sine or impact. Default: recognised.",
        choices=("random", "burst", "sweep", "stepped", "sine", "impact"),
        placeholder="KIND",
    ),
}
_PICKING = {
    "modes": Option(
        "Modes", "quantities", "List the mode near this frequency, and no others.", unit="Hz", flag="mode"
    ),
    "no_fit": NO_FIT,
}


def _frf(
    source: Source,
    input: str | None,
    outputs: list[str] | None,
    together: bool | Sequence[Path],
    no_fit: bool,
    **options: Any,
) -> "Result":
    names = [*(outputs or ()), *(source.options.channel or ())]
    options |= {"fit": not no_fit, "to": source.to}
    recordings = _records(source, together)
    first = next(iter(recordings.values()))
    options["excitation"] = options["excitation"] or _known_excitation(first)
    stored = first.curves and (not first.signals or (input is None and len(first) < 2))
    if not (stored or len(recordings) > 1):
        return call("frf", *_sides(first, input, names), **options)
    if not stored:
        return call(
            "roving_modes", {n: _sides(each, input, names) for n, each in recordings.items()}, **options
        )
    options = {name: value for name, value in options.items() if name not in _ESTIMATION}
    curves = []
    for name, each in recordings.items():
        if not (own := _stored_curves(each, names)):
            raise refusal(
                "{} holds no stored FRF, as {} does. Fit files of one kind together.",
                each.source,
                first.source,
            )
        curves += [replace(c, name=f"{name} {c.name}" if own[1:] else name) for c in own] if name else own
    warnings = tuple(warning for each in recordings.values() for warning in each.warnings)
    return call("fit_modes", replace(first, curves=tuple(curves), warnings=warnings), **options)


def _records(source: Source, together: bool | Sequence[Path]) -> dict[str, "Recording"]:
    """The records of one fit, by their files' names. In the window, the folder's files of the same type."""
    if not (together and isinstance(source.file, Path)):
        return {"": source.recording}
    if isinstance(together, bool):
        together = [path for path in expand(source.file.parent) if path.suffix == source.file.suffix]
    alike = len({path.stem for path in together}) < len(together)
    return {str(path) if alike else path.stem: replace(source, file=path).recording for path in together}


def _arrange_together(values: dict[str, Any]) -> dict[str, Any]:
    if values["together"]:
        named = (values[name] for name in ("geometry", "export", "summary"))
        others = {path.resolve() for path in named if path}
        files = [file for path in values["files"] for file in expand(path) if file.resolve() not in others]
        values |= {"files": files[:1] or values["files"], "together": tuple(files)}
    return values


def _sides(
    recording: "Recording", input: str | None, names: list[str]
) -> tuple["Signal", Sequence["Signal"]]:
    if input is None:
        input, outputs = _as_recorded(recording)
        names = names or outputs
    force = _force_channel(recording) if input is None else recording[input]
    return force, [recording[name] for name in names] or _other_channels(recording, force)


def _known_excitation(recording: "Recording") -> str | None:
    """The fine steps of our own stepped sine would be recognised as a sweep."""
    return "stepped" if recording.properties.get("procedure") == "sine" else None


def _as_recorded(recording: "Recording") -> tuple[str | None, list[str]]:
    """The input and outputs of the test that made `recording`, or the input that its rig points to."""
    if "rig" not in recording.properties:
        return None, []
    from ...rigs.sides import recorded_sides

    return recorded_sides(recording)


def _stored_curves(recording: "Recording", names: list[str]) -> tuple["Curve", ...]:
    """The curves that `names` picks, or else all that have a phase."""
    from ...core.errors import choices_hint

    curves, names = recording.curves, list(map(str, names))
    known = {str(number): curve for number, curve in enumerate(curves, 1)} | {c.name: c for c in curves}
    for name in names:
        if name not in known:
            raise refusal('{} has no curve "{}". {}', recording.source, name, choices_hint(name, known))
    return tuple(known[name] for name in names) or tuple(c for c in curves if c.values.imag.any()) or curves


def _force_channel(recording: "Recording") -> "Signal":
    from ...core.roles import with_role

    forces = with_role(recording, "force")
    if len(recording) == 1:
        raise refusal("An FRF takes two channels, and {} holds one. Record both together.", recording.source)
    if len(forces) != 1:
        template = "Say which channel of {} is the input, for example: {input}. Its channels are: {}."
        raise refusal(template, recording.source, ", ".join(recording.names[:20]), input=1)
    return forces[0]


def _other_channels(recording: "Recording", input: "Signal") -> Sequence["Signal"]:
    """The responses beside `input`, or else the forces, as on the two sides of a mount."""
    from ...core.roles import measured, with_role

    others = [signal for signal in measured(recording) if signal is not input]
    if not others:
        raise refusal('{} holds no response beside "{}". Record both together.', recording.source, input.name)
    return with_role(others, "response") or others


def _transmissibility(
    source: Source,
    input: str | None,
    output: str | None,
    input_file: Path | None,
    no_fit: bool,
    **options: Any,
) -> "Result":
    if source.to:
        raise refusal("Transmissibility is a pure number, whatever the units. Leave out {to}.")
    if source.options.channel:
        raise refusal("Name the two sides with {input} and {output}, and leave out {channel}.")
    recording = source.recording
    options["excitation"] = options["excitation"] or _known_excitation(recording)
    if input_file:
        base = _named(replace(source, file=input_file).recording, input, "input")
        top = _named(recording, output or (input if len(recording) > 1 else None), "output")
    else:
        if input is None:
            input, outputs = _as_recorded(recording)
            output = output or (outputs[0] if len(outputs) == 1 else None)
        base = _named(recording, input, "input")
        rest = recording if output else replace(recording, signals=tuple(_other_channels(recording, base)))
        top = _named(rest, output, "output")
    return call(
        "transmissibility", base, top, separate_clocks=input_file is not None, fit=not no_fit, **options
    )


def _named(recording: "Recording", name: str | None, option: str) -> "Signal":
    """The channel `name`, which may be left out if there is only one."""
    from ...core.messages import Parameter

    if name is None and len(recording) > 1:
        template = "Say which channel of {} to take, for example: {}. Choose from: {}."
        example = Parameter(option, recording.names[0])
        raise refusal(template, recording.source, example, ", ".join(recording.names[:20]))
    return recording[name or 1]


def _holds_one_side(first: Path, values: dict[str, Any]) -> bool:
    """Whether `first` has the input but no output apart from it."""
    from ...core import VibrigError

    try:
        recording = Source(first, Input(rate=values["rate"])).recording
        base = _named(recording, values["input"] or _as_recorded(recording)[0], "input")
    except (VibrigError, OSError):
        return False
    try:
        return len(recording) == 1 or (values["output"] is not None and recording[values["output"]] is base)
    except VibrigError:
        return True


def _arrange_sides(values: dict[str, Any]) -> dict[str, Any]:
    first, *rest = values["files"]
    names = values["channel"] or []
    if 0 < len(names) < 3 and values["input"] is None and values["output"] is None:
        values |= {"input": names[0], "output": names[-1], "channel": None}
    named_alike = values["input"] is not None and values["input"] == values["output"]
    # Among many files, one that lacks a channel is a bad file, not the input of all the others.
    if (
        rest
        and not values["input_file"]
        and (named_alike or (len(rest) == 1 and _holds_one_side(first, values)))
    ):
        values |= {"files": rest, "input_file": first}
    return values


ENTRIES = (
    Analysis(
        command="frf",
        caption="FRF",
        function="frf",
        summary="Frequency response, coherence and modes.",
        help="Frequency response, coherence and modes, from a hammer or shaker test or from stored FRFs.\n\n"
        "--to also takes receptance, mobility and accelerance. --export writes .csv or .uff.",
        example="beam.tdms --input force --output tip --plot beam.png",
        options={
            "input": Option(
                "Input",
                "channel",
                "The force or other input. Default: as recorded, or the one force channel.",
            ),
            "outputs": Option(
                "Output", "channels", "A response. Default: all other channels.", flag="output"
            ),
            "band": BAND,
            "method": Option(
                "Method",
                "text",
                "How to find modes: fit, half-power or circle.",
                default="fit",
                choices=("fit", "half-power", "circle"),
            ),
            **_PICKING,
            "together": Option(
                "Whole folder",
                "switch",
                "Fit all the files as one test, such as a roving test with a file a point.",
                default=False,
            ),
            "driving_point": Option(
                "Driving point",
                "text",
                "The output or file at which force and response meet, for the modal masses. With several "
                "sensors in each file: FILE=SENSOR.",
            ),
            **_ESTIMATION,
            **SHAPE_OPTIONS,
        },
        run=partial(with_shapes, _frf),
        arrange=_arrange_together,
        unused=("channel",),
    ),
    Analysis(
        command="transmissibility",
        caption="Transmissibility",
        function="transmissibility",
        summary="How well a mount isolates.",
        help="How well a mount isolates: its natural frequency, damping and peak, and where isolation "
        "begins.\n\n"
        "Each file gives one result. But if the first file does not hold both sides, as when --input and "
        "--output name the same channel, it is the --input-file for the rest. Two files are aligned by "
        "their content.",
        example='mount.tdms --input base --output top --speed "1480 rpm"',
        options={
            "input": Option(
                "Input", "channel", "The side that is shaken, such as the base. Default: as recorded."
            ),
            "output": Option("Output", "channel", "The other side. Default: the one other channel."),
            "input_file": Option(
                "Input file",
                "file",
                "Take the input from this file, and the output from the file that is analysed.",
            ),
            "speed": Option("Speed", "quantity", 'Give the efficiency here, such as "1480 rpm".', unit="Hz"),
            "band": BAND,
            **_PICKING,
            **_ESTIMATION,
        },
        run=_transmissibility,
        unused=("channel", "to"),
        arrange=_arrange_sides,
    ),
)
