"""The errors that vibrig raises on purpose. Each message names the cause and the remedy."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path


class VibrigError(Exception):
    """Base of every error whose message is fit to show to a user as it is."""


class InputError(VibrigError, ValueError):
    """A file, option or argument is wrong, or lacks a fact that is needed."""


class AnalysisError(VibrigError, ValueError):
    """The data cannot support an answer, so none is given."""


class DeviceError(VibrigError):
    """Hardware is missing, busy, stalled or unplugged."""


class SafetyError(VibrigError):
    """A driven test was refused or aborted to keep the rig within its limits."""


def choices_hint(given: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them when none is near."""
    from difflib import get_close_matches

    valid = list(choices)
    by_lower_case = {choice.lower(): choice for choice in valid}
    near = get_close_matches(given.lower(), by_lower_case, n=1, cutoff=0.7)
    if near:
        return f'Did you mean "{by_lower_case[near[0]]}"?'
    more = ", ..." if len(valid) > 20 else "."
    return f"Choose from: {', '.join(valid[:20])}{more}"


def first_few(names: Sequence[str], most: int = 8) -> str:
    """The first `most` of `names` and a count of the rest, for a message."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few of `names` in quotes."""
    return first_few([f'"{name}"' for name in names], most)


EXTRAS = {
    "gui": ("pyqtgraph>=0.14", "PySide6-Essentials>=6.7"),
    "remote": ("nidaqmx[grpc]",),
    "cluster": ("distributed>=2024.8",),
    "dewesoft": ("dwdatareader>=1.3",),
    "endaq": ("idelib>=3.4",),
    "matlab": ("mat-io>=1.0",),
    "mdf": ("asammdf>=8.8",),
    "pandas": ("pandas>=2.1",),
}
"""Each extra's requirements, as in pyproject.toml."""


def install_advice(extra: str) -> str:
    """The sentence that says how to add `extra`, however vibrig itself was installed.

    It names the libraries, since vibrig is on no package index and a wheel leaves no source folder.
    """
    # pipx and uv keep each tool in an environment of its own, which a plain pip would miss.
    home = Path(sys.prefix)
    if (home / "pipx_metadata.json").exists():
        installer = f"pipx inject {home.name}"
    elif (home / "uv-receipt.toml").exists():
        installer = f'uv pip install --python "{home}"'
    else:
        installer = "pip install"
    libraries = " ".join(f'"{each}"' for each in EXTRAS[extra])
    return f'Install the "{extra}" extra with: {installer} {libraries}'
