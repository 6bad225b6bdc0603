"""Options that several commands share, declared once.

A command takes a parameter whose type is an `OptionGroup`, and `with_groups` spreads that group's fields
out as options and gathers them again.
"""

import inspect
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from .parameters import Option, OptionGroup, read_band


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """`command` as typer needs it, with its own parameters first and then those of its option groups."""
    signature = inspect.signature(command)
    groups = {
        name: parameter.annotation
        for name, parameter in signature.parameters.items()
        if isinstance(parameter.annotation, type) and issubclass(parameter.annotation, OptionGroup)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    spread = [parameter for name, parameter in signature.parameters.items() if name not in groups]
    spread += [field for name in groups for field in fields[name].values()]
    for place, parameter in enumerate(spread):
        if isinstance(option := (None, *get_args(parameter.annotation))[-1], Option):
            spread[place] = as_flag(parameter.name, option)

    @wraps(command)
    def gathered(**values: Any) -> Any:
        from ..core.files import noting_inputs
        from .render.terminal import print_status

        made = {
            name: group(**{field: values.pop(field) for field in fields[name]})
            for name, group in groups.items()
        }
        with noting_inputs(print_status):
            return command(**values, **made)

    return declare(gathered, spread)


def declare(function: Callable[..., Any], parameters: list[inspect.Parameter]) -> Callable[..., Any]:
    """Gives `function` the signature made of `parameters`."""
    parameters = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    function.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportFunctionMemberAccess]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function


_REPEAT = " Repeat for more."
_FLAG_TYPES: dict[str, tuple[Any, str | None]] = {
    "number": (float, "NUMBER"),
    "count": (int, "N"),
    "band": (tuple[str, str], "LO HI"),
    "text": (str, "NAME"),
    "switch": (bool, None),
    "channel": (str, "NAME|N"),
    "channels": (list[str], "NAME|N"),
    "file": (Path, "FILE"),
}
"""For each plain kind of option, its type for typer and what stands for its value in help."""


def as_flag(name: str, option: Option) -> inspect.Parameter:
    """A declared option as a parameter of a typer command. `flag_value` reads what that gives."""
    flags = [f"--{each}" for each in (option.flag or name.replace("_", "-"), option.alias) if each]
    words = option.help
    if option.kind in ("channels", "quantities") and not words.endswith(_REPEAT):
        words += _REPEAT
    kind: Any
    if option.kind in ("quantity", "quantities"):
        kind = float if option.kind == "quantity" else list[float]
        info = quantity_option(option.unit, words, *flags, bare=option.bare, rich_help_panel=option.panel)
    else:
        kind, usual = _FLAG_TYPES.get(option.kind) or (StrEnum(name, {w: w for w in option.choices}), None)
        info = typer.Option(
            *flags,
            help=words,
            metavar=option.placeholder or usual,
            min=option.least,
            max=option.most,
            rich_help_panel=option.panel,
        )
    annotation = Annotated[kind | None if option.default is None else kind, info]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation
    )


def flag_value(option: Option, value: Any) -> Any:
    """What typer gave for an option, as the library takes it."""
    if option.kind == "band":
        return parse_band(value)
    if option.kind == "quantities":
        return list(value or ()) or None
    return value.value if isinstance(value, StrEnum) else value


def quantity_parser(si: str, bare: str | None = None) -> Callable[[str], float]:
    """A typer `parser` that reads text such as "250 g" as a number in `si`. See `core.quantity`."""

    def parse(text: str) -> float:
        from ..core import InputError, quantity

        try:
            # typer passes a default, which is in SI already, through the parser too.
            return quantity(text, si, bare=bare if isinstance(text, str) else None)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return parse


def quantity_option(si: str, help: str, *names: str, bare: str | None = None, **more: Any) -> Any:
    """An option that takes a quantity, for use as `Annotated[float, quantity_option("kg", "The mass.")]`."""
    more.setdefault("metavar", (bare or si or "ratio").upper())
    return typer.Option(*names, parser=quantity_parser(si, bare), help=help, **more)


def parse_band(band: tuple[str, str] | None) -> tuple[float, float] | None:
    """The value of a `Band` option in Hz."""
    from ..core import InputError

    try:
        return None if band is None else read_band(*band)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Band = Annotated[
    tuple[str, str] | None, typer.Option("--band", metavar="LO HI", help="Only these frequencies, in Hz.")
]
RigName = Annotated[
    str, typer.Argument(metavar="RIG", help="A rig file, or the name of one that ships, such as sim-rotor.")
]
RecordingPath = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE.tdms", help="The recording to write.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace files that already exist.", rich_help_panel="Output")
]
