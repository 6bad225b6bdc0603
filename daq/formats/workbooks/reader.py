"""Workbooks, and the choice among the tables of a workbook or a zip file."""

import json
import re
import subprocess
import sys
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from ....core import Caveat, InputError, Recording
from ....core.errors import choices_hint, listing
from ....core.messages import Message
from ..options import MOST_CELLS, ReadOptions, check_columns, check_unpacked
from ..tables.assemble import to_recording
from ..text.reader import NoTableError, parse_text

_RAW = re.compile(r"(?i)\braw|rohdaten|brutes|ac+el|accél|beschleunig|vibrat")
_ASIDE = re.compile(
    r"(?i)\bmeta|read ?me|licen[cs]e|annotation|result|summary|spectrum|fft|history|autocorr|\.[vd]t2$"
)


@dataclass(frozen=True)
class Member:
    name: str
    size: int
    read: Callable[[], Recording]


def is_workbook(archive: zipfile.ZipFile) -> bool:
    names = set(archive.namelist())
    is_excel = bool(names & {"xl/workbook.xml", "xl/workbook.bin"})
    return is_excel or {"content.xml", "META-INF/manifest.xml"} <= names


def check_workbook(archive: zipfile.ZipFile, source: str) -> None:
    """Refuses a workbook that would fill the memory, as one stray cell in a far corner does."""
    check_unpacked(sum(entry.file_size for entry in archive.infolist()), source)
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            content = archive.read(name)
            letters = set(re.findall(rb' r="([A-Z]{2,3})\d', content))
            far = max(letters, key=lambda x: (len(x), x), default=b"A")
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(far)))
            check_columns(columns, source)
            last = re.search(rb' r="[A-Z]*(\d+)', content[max(content.rfind(b"<row "), 0) :])
            _check_cells(columns * int(last[1]) if last else 0, source)


def _check_cells(count: int, source: str) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"{source} has a sheet of more than the limit of {MOST_CELLS} cells. Save it as CSV."
        )


def read_workbook(raw: bytes, source: str, options: ReadOptions) -> Recording:
    script = Path(__file__).with_name("workbook_text.py")
    command = [sys.executable, "-P", str(script), options.decimal or ".", str(MOST_CELLS)]
    timeout = 30 + len(raw) / 1e5
    try:
        done = subprocess.run(command, input=raw, capture_output=True, check=True, timeout=timeout)
    except subprocess.SubprocessError as error:
        raise InputError(
            f"{source} is a damaged or cut-off workbook, has a password, or is another kind of document. "
            "Open it in a spreadsheet program and save it again."
        ) from error
    members = []
    for sheet in map(json.loads, done.stdout.splitlines()):
        check_columns(sheet["columns"], source)
        _check_cells(sheet["cells"], source)
        size = sheet["cells"] if sheet["visible"] else 0
        members.append(Member(sheet["name"], size, partial(_read_sheet, sheet, source, options)))
    return choose_member(members, "sheet", source, options.sheet)


def _read_sheet(sheet: dict[str, Any], source: str, options: ReadOptions) -> Recording:
    which = f'sheet "{sheet["name"]}"'
    table = parse_text(sheet["text"], f"{source}, {which}", options, sheet["separator"])
    table.format = f"workbook, {which}"
    return to_recording(table, source, options)


def choose_member(members: Sequence[Member], kind: str, source: str, wanted: str | None) -> Recording:
    """Reads the member that was asked for, or else the one that most likely holds the raw samples."""
    if wanted is not None:
        return _named(members, kind, source, wanted).read()
    largest = max((member.size for member in members), default=0)

    def rank(member: Member) -> tuple[object, ...]:
        raw = bool(_RAW.search(PurePosixPath(member.name).name))
        small = member.size < largest / 2
        return bool(_ASIDE.search(member.name)), not raw, raw * len(member.name), small, -member.size * small

    found: list[tuple[Member, Recording]] = []
    for member in sorted(members, key=rank)[:20]:
        try:
            found.append((member, member.read()))
        except NoTableError:
            if len(members) == 1:
                raise
            continue
        except InputError:
            if found and _ASIDE.search(member.name):
                break
            raise
        if found[-1][1].signals:
            break
    if not found:
        raise NoTableError(f"{source} holds no rows of numbers in any {kind}. Check that it has the samples.")
    chosen, recording = found[-1] if found[-1][1].signals else found[0]
    others = [member for member in members if member is not chosen and member.size]
    if not others:
        return recording
    rest = listing(member.name for member in others)
    note = Message('Read the {} "{}", not {}. Choose another with {sheet}.', kind, chosen.name, rest)
    rivals = [member for member in others if rank(member)[:4] == rank(chosen)[:4]]
    warnings = (Caveat("several-tables", note),) if rivals else ()
    return replace(recording, notes=(note, *recording.notes), warnings=recording.warnings + warnings)


def _named(members: Sequence[Member], kind: str, source: str, wanted: str) -> Member:
    for member in members:
        path = PurePosixPath(member.name.casefold())
        if wanted.casefold() in (member.name.casefold(), path.name, path.stem):
            return member
    if wanted.isdecimal() and 1 <= int(wanted) <= len(members):
        return members[int(wanted) - 1]
    raise InputError(f'{source} has no {kind} "{wanted}". {choices_hint(wanted, (m.name for m in members))}')
