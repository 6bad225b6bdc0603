"""How a calculation becomes a command: its options are listed, and reach it as keyword arguments.

An option that is left out is not passed, so each default is written once, in the library.
"""

import inspect
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ....core import STANDARD_GRAVITY, InputError, Result
from ....core.checks import at_most_one, one_of, positive
from ....mechanics.calculation import in_typed_units, typed_units, unit_in
from ...options import declare, quantity_option, quantity_parser, with_groups
from ...output import Output
from ...render.terminal import print_status

Calculate = Callable[..., Result]
_LIKELY_RPM = 100


class _Typed(float):
    """A quantity in SI, with the text that it was read from."""

    text: str


@dataclass(frozen=True)
class Option:
    """`kind` is the SI unit of a quantity, or else a type. A bare angle is in degrees."""

    name: str
    kind: Any
    help: str
    _: KW_ONLY
    needed: bool = False
    repeats: bool = False
    positional: bool = False
    metavar: str | None = None
    flags: tuple[str, ...] = ()
    panel: str | None = None

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.flags or ("--" + self.name.replace("_", "-"),)

    @property
    def _bare(self) -> str | None:
        return "deg" if self.kind == "rad" else None

    @property
    def _is_collected(self) -> bool:
        return not self.positional and (isinstance(self.kind, str) or self.kind in (str, int, float))

    def _read(self, text: str) -> "_Typed":
        is_speed = "--speed" in self.spellings or self.name == "precession"
        value = _Typed(_speed(text) if is_speed else quantity_parser(self.kind, self._bare)(text))
        value.text = text
        return value

    def value(self, uses: Any) -> Any:
        """What the calculation takes, from what typer gives."""
        if not self._is_collected:
            return uses
        values = [float(each) if isinstance(each, _Typed) else each for each in uses]
        if len(values) > 1 and not self.repeats:
            hint = ' For a sum of forces, use "calc periodic".' * (self.name in ("force", "frequency"))
            raise InputError(f"{self.spellings[0]} is given {len(values)} times, and takes one value.{hint}")
        return values if self.repeats else values[0]

    def parameter(self) -> inspect.Parameter:
        flags = self.spellings
        settings: dict[str, Any] = {"rich_help_panel": self.panel, "show_default": False}
        if self.metavar:
            settings["metavar"] = self.metavar
        if self.positional:
            kind, info = self.kind, typer.Argument(help=self.help, **settings)
        elif isinstance(self.kind, str):
            # Every use is collected, so that a second cannot silently replace the first.
            info = quantity_option(self.kind, self.help, *flags, bare=self._bare, **settings)
            kind, info.parser = list[float], self._read
        else:
            kind, info = self.kind, typer.Option(*flags, help=self.help, **settings)
            kind = list[kind] if self._is_collected else kind
        annotation, default = (kind, inspect.Parameter.empty) if self.needed else (kind | None, None)
        return inspect.Parameter(
            self.name, inspect.Parameter.KEYWORD_ONLY, annotation=Annotated[annotation, info], default=default
        )


def _speed(text: str) -> float:
    """A speed in Hz. One that was likely meant in rpm is pointed out, as it is 60 times too fast."""
    speed = quantity_parser("Hz")(text)
    if speed >= _LIKELY_RPM and text.strip()[-1] in "0123456789.":
        print_status(
            f'{speed:g} is read as {speed:g} Hz = {60 * speed:g} rpm. For rpm, write "{speed:g} rpm".'
        )
    return speed


def need(name: str, kind: Any, help: str, **more: Any) -> Option:
    return Option(name, kind, help, needed=True, **more)


def word(name: str, words: str, help: str, **more: Any) -> Option:
    """An option that takes one of a few words, which the library checks."""
    return Option(name, str, help, metavar=words, **more)


def panel(title: str, *options: Option) -> list[Option]:
    return [replace(option, panel=title) for option in options]


FILE = need("file", Path, "The model, as a TOML file.", positional=True, metavar="FILE.toml")
_WEIGHT = Option("weight", "N", "The weight, in place of --mass.")


def command(app: typer.Typer, group: str | None, *options: Option) -> Callable[[Calculate], Calculate]:
    """Adds a function to `app`, listed under `group`. Wherever there is a --mass, there is a --weight."""
    mass = next((option for option in options if option.name == "mass"), None)
    listed = [
        each
        for option in options
        for each in (
            (replace(option, needed=False), replace(_WEIGHT, panel=option.panel))
            if option is mass
            else (option,)
        )
    ]

    needed = {option.name for option in options if option.needed} | (
        {"weight"} if mass and mass.needed else set()
    )

    def register(calculate: Calculate) -> Calculate:
        def solve(given: dict[str, Any]) -> Result:
            return calculate(**(_weighed(dict(given), mass.needed) if mass else given))

        def run(output: Output, **values: Any) -> None:
            used = [(each, uses) for each in listed if (uses := values[each.name]) not in (None, [])]
            given = {option.name: option.value(uses) for option, uses in used}
            result = solve(given)
            typed = _typed_units(used)
            output.emit(in_typed_units(result, typed) if typed else result)
            optional = (each for each, _ in used if each.name not in needed)
            if idle := [each.spellings[0] for each in optional if _is_idle(each.name, given, result, solve)]:
                print_status(
                    f"No effect on this result: {', '.join(idle)}. See --help for what goes with it."
                )

        output = inspect.Parameter("output", inspect.Parameter.KEYWORD_ONLY, annotation=Output)
        declared = with_groups(declare(run, [*(option.parameter() for option in listed), output]))
        name = calculate.__name__.replace("_", "-")
        app.command(name, help=inspect.getdoc(calculate), rich_help_panel=group, no_args_is_help=True)(
            declared
        )
        return calculate

    return register


def _typed_units(used: list[tuple[Option, Any]]) -> dict[str, str]:
    """For each SI unit, the first unit that was typed for it: as an option's value, or else within a text."""
    texts = [
        f"1 {text}" if option.name.endswith("_unit") else text
        for option, uses in used
        if option.kind is str
        for text in ([uses] if option.positional else uses)
    ]
    within = typed_units(part for text in texts for part in re.split(r"[(),;:@]", text))
    # Here "g" is known to be a mass or an acceleration.
    values = ((option.kind, uses[0].text) for option, uses in used[::-1] if isinstance(option.kind, str))
    return within | {si: unit for si, text in values if (unit := unit_in(text))}


def _is_idle(name: str, given: dict[str, Any], result: Result, solve: Callable[[Any], Result]) -> bool:
    """Whether the result stays the same when this number is changed, or this switch is left out."""
    value = given[name]
    if not (value is True or (value and np.asarray(value).dtype.kind == "f")):
        return False
    try:
        changed = solve(given | {name: False if value is True else np.multiply(value, 0.9).tolist()})
    except InputError:
        return False
    return changed.to_json() == result.to_json()


def _weighed(given: dict[str, Any], needed: bool) -> dict[str, Any]:
    weight = given.pop("weight", None)
    (one_of if needed else at_most_one)(**{"--mass": given.get("mass"), "--weight": weight})
    positive(weight=weight)
    return given if weight is None else given | {"mass": weight / STANDARD_GRAVITY}


def take(given: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of `names` that were given, taken out of `given`."""
    return {name: given.pop(name) for name in names if name in given}


app = typer.Typer(
    help="""Machine dynamics: predict what a rig or a machine will do.

Type quantities in any units, such as "250 g", "100 lbf/in", "2000 rpm" or "80 %".

A bare number is in SI, but a bare frequency or speed is in Hz and a bare angle in degrees.""",
    rich_markup_mode="rich",
)
