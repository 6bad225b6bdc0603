"""Which pictures and reports may be replaced unasked."""

import os
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from . import SIGNATURE

_LARGEST = 1e8
_OWNER = re.compile(rb'<meta name="vibrig-owner" content="([^"]*)">')
_MEASURED = re.compile(rb'<meta name="vibrig-measured" content="([\d ]*)">')
_STAMP = re.compile(r"\d{4}-\d\d-\d\dT[\d:]{8}\.\d{3}[-+][\d:]{5}")
"""A run's time as the guide writes it. One that a person wrote may be corrected, so it tells nothing."""
_ON_RECORD = re.compile(rb'<div class="signatures">|<h\d>The test</h\d>')
"""What shows a certificate or a test's report that does not name its owner, as those of the first release."""


def belonging_to(page: str, report: Path, owner: Path) -> str:
    """The HTML `page` for the file `report`, marked as that of the job or the test in the file `owner`."""
    try:
        # From the report's folder, so that the two can be moved together.
        way = os.path.relpath(os.path.realpath(owner), os.path.realpath(report.parent))
    except ValueError:  # They are on different drives.
        way = os.path.realpath(owner)
    mark = f'<meta name="vibrig-owner" content="{quote(os.fsencode(Path(way).as_posix()))}">'
    mark += f'\n<meta name="vibrig-measured" content="{" ".join(map(str, sorted(_measured(owner))))}">'
    return page.replace('<meta name="generator"', f'{mark}\n<meta name="generator"', 1)


def _measured(owner: Path) -> set[int]:
    """When a test or each run of a job was made, in ms since 1970, or 0 where that is not known.

    That tells it from another that has had its name. One that is still to be made has no times.
    """
    if not owner.is_file():
        return set()
    times: list[datetime | None] = [None]
    with suppress(ValueError):
        if owner.suffix.lower() == ".tdms":
            from ...daq import read

            times = [read(owner).started]
        else:
            from ...rigs.balancing import BalanceJob

            runs = BalanceJob(owner).settings.run
            times = [datetime.fromisoformat(run.time) if _STAMP.fullmatch(run.time) else None for run in runs]
    return {round(1000 * time.timestamp()) if time else 0 for time in times}


def drawn_by_us(path: Path) -> bytes:
    """What the file holds, if it is a picture or a report that bears the signature."""
    try:
        held = path.read_bytes() if path.is_file() and path.stat().st_size < _LARGEST else b""
    except OSError:
        return b""
    return held if SIGNATURE.encode() in held else b""


def may_redraw(path: Path, owner: Path | None = None) -> bool:
    """Whether vibrig drew `path`, and it is not the certificate or the report of another job or test.

    Args:
        path: The file that is to be written.
        owner: The job file or the test's recording that the new report is of, if any.
    """
    held = drawn_by_us(path)
    if named := _OWNER.search(held):
        theirs = path.parent / os.fsdecode(unquote_to_bytes(named[1]))
    elif _ON_RECORD.search(held):
        theirs = path.with_suffix(owner.suffix if owner else "")
    else:
        return bool(held)
    if owner is None or os.path.realpath(owner.expanduser()) != os.path.realpath(theirs):
        return False
    times = _measured(owner.expanduser())
    if stated := _MEASURED.search(held):
        return not times.isdisjoint(map(int, stated[1].split()))
    # An older report states no times, but cannot be of what was measured after it was drawn.
    return any(time <= 1000 * path.stat().st_mtime for time in times)
