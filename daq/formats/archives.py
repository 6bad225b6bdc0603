"""Recordings within gzip and zip files."""

import gzip
import io
import re
import zipfile
from dataclasses import replace
from functools import partial

from ...core import InputError, Recording
from ...core.errors import listing
from .arrays.variables import read_npz
from .options import MOST_UNPACKED_BYTES, ReadOptions, check_unpacked
from .reading import read_bytes
from .registry import FORMATS
from .workbooks.reader import Member, check_workbook, choose_member, is_workbook, read_workbook

_MEMBER_SUFFIXES = tuple(
    suffix
    for each in FORMATS
    if each.takes != "path" and not each.reader.startswith("archives:")
    for suffix in each.suffixes
)


def _one_deeper(options: ReadOptions, source: str) -> ReadOptions:
    if options.archive_depth > 1:
        raise InputError(f"{source} is an archive within an archive. Unpack it first.")
    return replace(options, archive_depth=options.archive_depth + 1)


def read_gzip(raw: bytes, source: str, options: ReadOptions) -> Recording:
    options = _one_deeper(options, source)
    # The stated size refuses most at once; it wraps at 4 GiB, so the reading is bounded too.
    check_unpacked(min(int.from_bytes(raw[-4:], "little"), 1100 * len(raw)), source)
    with gzip.open(io.BytesIO(raw)) as file:
        content = bytearray()
        while len(content) <= MOST_UNPACKED_BYTES and (block := file.read(1 << 24)):
            content += block
    check_unpacked(len(content), source)
    return read_bytes(bytes(content), source, options)


def read_zip(raw: bytes, source: str, options: ReadOptions) -> Recording:
    """A NumPy archive, a workbook, or else the main table in the zip file."""
    options = _one_deeper(options, source)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if archive.namelist() and all(name.endswith(".npy") for name in archive.namelist()):
        return read_npz(archive, source, options)
    if is_workbook(archive):
        check_workbook(archive, source)
        return read_workbook(raw, source, options)

    def unpack(entry: zipfile.ZipInfo) -> Recording:
        check_unpacked(entry.file_size, source)
        if entry.flag_bits & 1:
            raise InputError(f"{source} is protected by a password. Unpack it first.")
        with archive.open(entry) as file:
            content = file.read(entry.file_size)
        inner = read_bytes(content, f'"{entry.filename}" in {source}', replace(options, sheet=None))
        return replace(inner, source=source, format=f'zip, "{entry.filename}": {inner.format}')

    entries = [each for each in archive.infolist() if not re.search(r"(^|/)(\.|__MACOSX)|/$", each.filename)]
    tables = [entry for entry in entries if entry.filename.lower().endswith(_MEMBER_SUFFIXES)]
    if not tables:
        held = f"only {listing(entry.filename for entry in entries)}" if entries else "no files"
        raise InputError(f"{source} holds no table: it has {held}. Unpack it, and name the file itself.")
    members = [Member(entry.filename, entry.file_size, partial(unpack, entry)) for entry in tables]
    return choose_member(members, "table", source, options.sheet)
