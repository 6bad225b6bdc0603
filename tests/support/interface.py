"""All that users may write programs against, a line each.

Lines are only ever added. After adding to the interface, run in tests/: python -m support.interface
"""

import ast
import dataclasses
import inspect
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

import typer

import vibrig
from support.json_keys import GROUPS, json_keys
from vibrig.app.cli import COMMANDS, build
from vibrig.core import Result

TESTS = Path(__file__).resolve().parents[1]
PINNED = TESTS / "samples" / "interface.txt"
PACKAGES = ("core", "mechanics", "analysis", "instruments", "daq", "simulators", "rigs", "rigs.procedures")


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            # Its place means nothing to a caller, and moves when a keyword is added before it.
            lines = (f"{name}({each}: {parameter.name})" for each in range(place))
            yield next((line for line in lines if line in pinned()), f"{name}({place}: {parameter.name})")
        elif not parameter.name.startswith("_") and parameter.name != "self":
            by_place = parameter.kind is not parameter.KEYWORD_ONLY
            yield f"{name}({f'{place}: ' * by_place}{parameter.name})"
            if parameter.default is not parameter.empty and " at 0x" not in repr(parameter.default):
                yield f"{name}({parameter.name}={parameter.default!r})"


def python_names():
    yield from (f"vibrig.{public}" for public in vibrig.__all__)
    for package in PACKAGES:
        module = import_module(f"vibrig.{package}")
        for public in module.__all__:
            name, member = f"{package}.{public}", getattr(module, public)
            yield name
            if inspect.isfunction(member):
                yield from _arguments(name, member)
            elif inspect.isclass(member) and not issubclass(member, Exception):
                fields = dataclasses.fields(member) if dataclasses.is_dataclass(member) else ()
                own = {*_attributes(member), *(field.name for field in fields)}
                yield from (f"{name}.{attribute}" for attribute in own if not attribute.startswith("_"))
                yield from _calls(name, member)


def _attributes(cls):
    """A class's own, and those of its bases below `Result`."""
    bases = (base for base in cls.__mro__ if base.__module__.startswith("vibrig.") and base is not Result)
    return {name for base in (cls, *bases) for name in vars(base)}


def _calls(name, cls):
    """The arguments of a class's methods, and of the class itself unless only vibrig makes it."""
    if dataclasses.is_dataclass(cls) and not issubclass(cls, Result):
        yield from _arguments(name, cls)
    for attribute in _attributes(cls):
        if not attribute.startswith("_") and callable(method := getattr(cls, attribute)):
            yield from _arguments(f"{name}.{attribute}", method)


def _flags(name, command):
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts if flag.startswith("-"))
        if parameter.opts[0].startswith("-") and parameter.default not in (None, False, (), []):
            yield f"{name} {parameter.opts[0]}={parameter.default}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {word}", inner)


def command_lines():
    for word in (word for panel in COMMANDS.values() for word in panel):
        yield from _flags(f"vibrig {word}", typer.main.get_command(build(word)).commands[word])


@cache
def pinned():
    return set(PINNED.read_text("utf-8").splitlines())


@cache
def warning_codes():
    """The codes that are written into a `Caveat`, and the pinned ones that reach theirs through a name."""
    sources = (path for marker in TESTS.parent.glob("*/py.typed") for path in marker.parent.rglob("*.py"))
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    written = {node.value for node in nodes if isinstance(node, ast.Constant)}
    calls = (
        node for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Caveat"
    )
    direct = {call.args[0].value for call in calls if call.args and isinstance(call.args[0], ast.Constant)}
    return direct - {""} | (written & {line.split()[1] for line in pinned() if line.startswith("warning ")})


def interface():
    """All but the JSON keys, which take running the commands."""
    return {*python_names(), *command_lines(), *(f"warning {code}" for code in warning_codes())}


if __name__ == "__main__":
    lines = pinned() | interface()
    for group in GROUPS:
        with tempfile.TemporaryDirectory() as folder:
            lines |= json_keys(group, folder)
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
