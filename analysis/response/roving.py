"""Several records as one test: their common band and lines, and what each curve is called."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ...core import AnalysisError, Caveat, Curve, InputError, Signal
from ...core.errors import choices_hint, first_few
from ...core.messages import Message
from .estimators import FrequencyResponse
from .measurement import Band, Measurement, measure

_MOST_NAMED = 6


def roving_measurements(
    signals: Mapping[str, Sequence[Signal]],
    band: Band | None,
    resolution: float | None,
    excitation: str | None,
) -> tuple[list[Measurement], Band]:
    """Each point's test from its signals, with all hits cut to one length, and their common band."""
    if not signals:
        raise InputError("Give the input and the output of at least one point.")

    def measured(point: str, resolution: float | None) -> Measurement:
        drive, *outputs = signals[point]
        try:
            return measure(drive, outputs, band=band, resolution=resolution, excitation=excitation)
        except (AnalysisError, InputError) as error:
            raise type(error)(Message("{}: {}", point, error)) from None

    tests = {point: measured(point, resolution) for point in signals}
    if all(test.hits for test in tests.values()):
        coarsest = max(test.spectra.resolution for test in tests.values())
        tests |= {p: measured(p, coarsest) for p, test in tests.items() if test.spectra.resolution < coarsest}
    low, high = max(test.band[0] for test in tests.values()), min(test.band[1] for test in tests.values())
    if low >= high:
        raise AnalysisError("These records excite no frequency in common. Fit those of one test together.")
    return list(tests.values()), (low, high)


def roving_curves(responses: Mapping[str, FrequencyResponse], driving_point: str | None) -> tuple[Curve, ...]:
    """Every record's curves, each with its name, its response and its reference."""
    first = next(iter(responses.values()))
    pairs = [
        (point, output, curve)
        for point, each in responses.items()
        for output, curve in zip(each.outputs, each.curves(), strict=True)
    ]
    if len(first.outputs) > 1 and all(
        sorted(each.outputs) == sorted(first.outputs) for each in responses.values()
    ):
        sensors = _driving_sensor(driving_point, list(responses), first.outputs)
        return tuple(
            replace(curve, name=f"{output} / {point}", response=sensors.get(output, output), reference=point)
            for point, output, curve in pairs
        )
    outputs = [output for _, output, _ in pairs]
    names = [
        point
        if len(pairs) == len(responses)
        else output
        if outputs.count(output) == 1
        else f"{point} {output}"
        for point, output, _ in pairs
    ]
    curves = [
        replace(curve, name=name, response=name, reference=first.input)
        for name, (_, _, curve) in zip(names, pairs, strict=True)
    ]
    return driven_at(driving_point, curves, names)


def _driving_sensor(
    driving_point: str | None, points: Sequence[str], sensors: Sequence[str]
) -> dict[str, str]:
    """The point of the sensor that `driving_point` places, unless that bears its point's name already."""
    if driving_point is None or (driving_point in points and driving_point in sensors):
        return {}
    point, _, sensor = (part.strip() for part in driving_point.partition("="))
    if not sensor and point in (*points, *sensors):
        example = f"{point}={sensors[0]}" if point in points else f"{points[-1]}={point}"
        text = "With several sensors, name the point and the sensor that is on it, as in {driving_point}."
        raise InputError(Message(text + " The sensors are: {}.", ", ".join(sensors), driving_point=example))
    for name, names in ((point, points), (sensor, sensors)):
        if name not in names:
            raise _no_such_point(name, names)
    return {sensor: point}


def driven_at(point: str | None, curves: Sequence[Curve], names: Sequence[str]) -> tuple[Curve, ...]:
    """`curves`, all referred to the one of them that `names` calls `point`, if that is given."""
    if point is None:
        return tuple(curves)
    if point not in names:
        raise _no_such_point(point, names)
    if len({curve.response for curve in curves} - {""}) < len(curves):
        if len({curve.reference for curve in curves}) > 1:
            raise InputError(Message("These curves name their own references. Leave out {driving_point}."))
        curves = [replace(curve, response=name) for curve, name in zip(curves, names, strict=True)]
    return tuple(replace(curve, reference=curves[names.index(point)].response) for curve in curves)


def _no_such_point(point: str, names: Sequence[str]) -> InputError:
    return InputError(
        Message('{driving_point} names "{}", which was not measured. {}', point, choices_hint(point, names))
    )


def point_warnings(responses: Mapping[str, FrequencyResponse]) -> Iterator[Caveat]:
    """The records' warnings, each once, after the points that it is about."""
    points: dict[Caveat, list[str]] = {}
    for point, response in responses.items():
        for warning in response.warnings:
            points.setdefault(warning, []).append(point)
    for warning, named in points.items():
        # A point on a node has little coherence too. The fit names those that show no mode at all.
        if warning.code != "poor-coherence":
            yield Caveat(warning.code, f"{first_few(named, _MOST_NAMED)}: " + warning.message)
