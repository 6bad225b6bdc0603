"""Impact test: hammer hits at one point or at several in turn, each judged as it comes."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field

from ... import analysis
from ...core import AnalysisError, Caveat, InputError, Recording
from ...core.messages import Message
from ...core.result import Column, Fact, Table
from ..capture import trigger_level
from ..hit_verdicts import with_verdicts
from ..rig import Rig
from .base import BandSetting, Count, Duration, Findings, Procedure, Responses, flags, option, response_names
from .hit_sequence import HitSequence
from .session import Log, Session


def _hammer(rig: Rig) -> str | None:
    """The hammer, or else a force sensor that is not the shaker's."""
    control = rig.config.output and rig.config.output.control
    free = [each for row, each in enumerate(rig.channels) if not control or row != rig.row(control)]
    forces = sorted((each for each in free if each.role == "force"), key=lambda each: each.sensor != "hammer")
    return forces[0].name if forces else None


class Impact(Procedure):
    """Hammer test, with a roving hammer or a roving sensor."""

    summary = "Modes from hammer hits, at one point or roving. Bad hits are rejected with the reason."
    example = "vibrig run impact sim-beam --points 5 -o impact.tdms"

    hits: Count = option(5, "N", "How many good hits to average at each point.")
    points: Annotated[int, Field(ge=1, le=500)] = option(1, "N", "How many points to rove over.")
    point: tuple[str, ...] = option(
        (), "NAME", Message("In place of {points}: a point's name. Repeat for each.")
    )
    driving_point: str | None = option(
        None, "NAME", "The point where the hammer and the first sensor meet. It gives the modal masses."
    )
    hammer: str | None = option(None, "NAME", "The force channel. Default: the rig's hammer.")
    channel: Responses = ()
    band: BandSetting | None = option(None, "LO HI", "Only modes between these frequencies, in Hz.")
    trigger: str | float | None = option(
        None, "FORCE", "The force that counts as a hit. Default: from the noise."
    )
    seconds: Duration = option(20.0, "S", "The longest that one hit's ringing is followed.")
    wait: Duration = option(120.0, "S", "How long to wait for a hit.")

    @classmethod
    def suits(cls, rig: Rig) -> bool:
        return any(channel.sensor == "hammer" for channel in rig.channels) and bool(response_names(rig, ()))

    def resolved(self, rig: Rig) -> Self:
        hammer = rig.names[rig.row(self.hammer)] if self.hammer else _hammer(rig)
        if hammer is None:
            raise InputError(
                Message('{} has no hammer. Add a channel with sensor = "hammer", or set {hammer}.', rig.name)
            )
        channel = response_names(rig, self.channel, besides=[hammer])
        if not channel:
            raise InputError(f"{rig.name} has no motion sensor beside the hammer. Add one.")
        if len(set(self.point)) < len(self.point) or (self.point and self.points not in (1, len(self.point))):
            raise InputError(Message("Give either {points}, or a different name for each {point}."))
        if self.trigger is not None:
            trigger_level(rig.units[rig.row(hammer)], self.trigger)
        names = self.point or tuple(f"point {number + 1}" for number in range(self.points))
        if self.driving_point is not None and (len(names) < 2 or self.driving_point not in names):
            raise InputError(
                Message("Give as {driving_point} a point of a roving test: {}.", ", ".join(names[:20]))
            )
        # Sensors that are named are the references of a roving hammer. Otherwise the first may be roving.
        channel = channel[:1] if len(names) > 1 and not self.channel else channel
        return self.model_copy(
            update={"hammer": hammer, "channel": channel, "point": names, "points": len(names)}
        )

    def measure(self, session: Session) -> None:
        with session.streaming() as stream:
            HitSequence(self, session, stream).run()

    def analyse(self, recording: Recording, log: Log) -> Findings:
        assert self.hammer
        points = [point for point in log["points"] if any(hit["accepted"] for hit in point["hits"])]
        hits = [(point["name"], hit) for point in log["points"] for hit in point["hits"]]
        if not points:
            why = hits[-1][1]["reason"] if hits else Message("Hit harder, or set a lower {trigger}.")
            raise AnalysisError("The test ended without a good hit. " + why)
        judged = with_verdicts(recording)
        signals = [judged[name] for name in (self.hammer, *self.channel)]
        if len(self.point) > 1:
            tests = {
                p["name"]: (
                    signals[0].part(*p["samples"]),
                    [each.part(*p["samples"]) for each in signals[1:]],
                )
                for p in points
            }
            driven = self.driving_point
            if driven is not None and len(signals) > 2:
                driven += f"={signals[1].name}"
            findings = Findings(analysis.roving_modes(tests, band=self.band, driving_point=driven))
        else:
            words = ["frf", None, *flags(input=self.hammer, output=self.channel, band=self.band)]
            findings = Findings(analysis.frf(signals[0], signals[1:], band=self.band), words)
        columns = [Column("point", "Point"), Column("number", "Hit"), Column("peak", "Peak", signals[0].unit)]
        columns += [Column("accepted", ""), Column("reason", "Reason")]
        rows = [[name, *(hit[column.key] for column in columns[1:])] for name, hit in hits]
        warnings = []
        if (good := sum(hit["accepted"] for _, hit in hits)) < (wanted := self.hits * len(self.point)):
            message = f"Only {good} of {wanted} good hits were recorded. Repeat the test for the rest."
            warnings.append(Caveat("too-few-repeats", message))
        parts = [Table("hits", "", [replace(column, label="") for column in columns], rows)]
        if rejected := [row for row, (_, hit) in zip(rows, hits, strict=True) if not hit["accepted"]]:
            parts.append(Table("", "Rejected hits", columns, rejected))
        return replace(findings, parts=[Fact("", "Good hits", good), *parts], warnings=warnings)
