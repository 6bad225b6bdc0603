"""The `vibrig` command. Only the module of the command that is run gets imported."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated, Any, NamedTuple

import typer

from .analyses import ANALYSES
from .provenance import typed_as

_DEBUG = "VIBRIG_DEBUG"
_YOUNG_OBJECTS = 50_000
_M_ARENA_MAX = -8
_HELP = {"help_option_names": ["-h", "--help"]}


class _Entry(NamedTuple):
    target: str
    """`module:name` in `commands`: a function or a Typer app of subcommands. Empty for an analysis."""
    summary: str


def _analyses(panel: str) -> dict[str, _Entry]:
    return {name: _Entry("", entry.summary) for name, entry in ANALYSES.items() if entry.panel == panel}


COMMANDS: dict[str, dict[str, _Entry]] = {
    "Start here": {
        "demo": _Entry("demo:demo", "Balance a simulated rotor and write its report."),
        "example": _Entry("example:example", "Write a simulated sample file to try the commands on."),
        "gui": _Entry("gui:gui", "Open the desktop analyser."),
    },
    "Analyse files": {
        **_analyses("Analyse files"),
        "convert": _Entry("files:convert", "Write a file again as CSV, TDMS, WAV, UFF or MAT."),
    },
    "Rotating machines": {
        "balance": _Entry("balance:app", "Balance a rotor: the guided job, or solve a job file."),
        **_analyses("Rotating machines"),
    },
    "Measure": {
        "devices": _Entry("devices:devices", "List the attached hardware."),
        "init": _Entry("acquire:init", "Write a rig file to start from."),
        "check": _Entry("acquire:check", "Test each channel of a rig."),
        "record": _Entry("acquire:record", "Record a rig to a TDMS file."),
        "run": _Entry("run:app", "Run a whole test: excite, measure, analyse, report."),
    },
    "Predict": {
        "calc": _Entry("calc:app", "Machine dynamics: mounts, shafts, gyroscopes, linkages."),
    },
}
ALIASES = {
    "fft": ("spectrum",),
    "psd": ("spectrum", "--scale", "psd"),
    "damping": ("decay",),
    "plot": ("info", "--show"),
}
"""Words that people try first, and what each stands for."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from .. import __version__  # pyright: ignore[reportMissingImports]

        print(f"vibrig {__version__}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Measure and analyse vibration, and balance rotors.

    New here? Try: vibrig demo. Have a recording? Try: vibrig FILE

    Every command explains itself with --help.
    """


def _listed_only() -> None:
    """Stands for a command in the list of commands."""


def _hide_python_types() -> None:
    """Newer typers put "<bool>" beside a flag in help, as if it took a value, and "<str>" beside a name."""
    from typer.core import TyperArgument, TyperOption

    def placeholder(option: TyperOption, ctx: Any) -> str | None:
        return None if option.is_flag else option.metavar or option.display_type(ctx).strip("<>")

    for kind, shown in ((TyperOption, placeholder), (TyperArgument, lambda *_, **__: None)):
        if hasattr(kind, "display_type_rich"):
            kind.display_type_rich = shown  # pyright: ignore[reportAttributeAccessIssue]


def build(chosen: str) -> typer.Typer:
    """The command line, with the command `chosen` loaded and the others only listed."""
    _hide_python_types()
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich",
        context_settings=_HELP,
    )
    for panel, entries in COMMANDS.items():
        for name, (target, summary) in entries.items():
            command: Callable[..., object] = _listed_only
            if name == chosen and not target:
                from .batch import analysis_command

                command = analysis_command(ANALYSES[name])
            elif name == chosen:
                module, attribute = target.split(":")
                command = getattr(import_module(f".commands.{module}", __package__), attribute)
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, no_args_is_help=True)
            else:
                app.command(name, short_help=summary, rich_help_panel=panel)(command)
    return app


def _look_at_files() -> typer.Typer:
    """`vibrig FILE`."""
    from .commands.look import look

    _hide_python_types()
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, context_settings=_HELP)
    app.command()(look)
    return app


def _understood(arguments: Sequence[str]) -> tuple[typer.Typer, list[str]]:
    """The program for a command line, and its arguments. A command's name wins over a file's."""
    words = list(arguments)
    chosen = next((word for word in words if not word.startswith("-")), "")
    if meant := ALIASES.get(chosen):
        from .render.terminal import print_status

        saved = any(word.partition("=")[0] in ("--plot", "--report") for word in words)
        meant = [word for word in meant if not (word == "--show" and saved)]
        print_status(f"Running: vibrig {' '.join(meant)}")
        at, chosen = words.index(chosen), meant[0]
        words[at : at + 1] = meant
    is_command = any(chosen in entries for entries in COMMANDS.values())
    if not is_command and (os.path.exists(chosen) or any(mark in chosen for mark in "./\\")):
        return _look_at_files(), words
    return build(chosen), words


def run(arguments: Sequence[str]) -> int:
    """Runs one command line and gives its exit status. A user's mistake ends in a message."""
    try:
        app, words = _understood(arguments)
        # What is done in the window is not what its command line says.
        with typed_as(() if words[:1] == ["gui"] else words):
            app(words, prog_name="vibrig")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except Exception as error:
        from .render.terminal import explain, print_error

        message = explain(error)
        if message is None or os.environ.get(_DEBUG):
            raise
        print_error(message)
        return 1
    return 0


def _tune_process() -> None:
    """Settings for this process that save a fifth of a short command's time, and memory in a long one."""
    # The analyses share out their own work. On matrices of this size, the threads of BLAS only spin.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "linux":
        import ctypes

        # glibc would keep what each thread frees for that thread alone, a quarter of the peak memory.
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    # Imports make many objects and no garbage, and at the end the system takes all memory back.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)


def main() -> None:
    from .streams import survive_legacy_consoles

    _tune_process()
    survive_legacy_consoles()
    try:
        sys.exit(run(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if os.environ.get(_DEBUG):
            raise
        from .render.terminal import own_fault, print_error

        print_error(own_fault(error))
        sys.exit(70)
