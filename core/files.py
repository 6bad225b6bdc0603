"""Reading users' text, and writing files so that nothing is lost."""

import codecs
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from .errors import InputError, choices_hint
from .locks import BusyError, hidden_beside, locked, real_file, short_lived
from .messages import Message

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CENTRAL_EUROPEAN = re.compile(
    r"""
    [£¯][a-zó]{2} | [a-zó][¿¹¾£¥] | ³[aeiouyó] | [aeiouyó]³    # Ł, Ż, ż, ą, ľ, Ą, ł: symbols within words
    | \ufffd                                                   # Ť, ť, Ź: bytes that are unused
    | [cjz]ê[cdst] | ñ[cs] | œ[clmnrwæ](?!a)                   # ę, ń, ś
    | õ(?!e) | [ìù][a-z] | i[æè]\b | è\w{0,9}[æø]              # ő, ě, ů, ć, č
    | [èøò]\w{0,9}[áíý] | [áíý]\w{0,9}[èøò]                    # č, ř, ň: two languages in one word
    """,
    re.VERBOSE | re.IGNORECASE,
)
"""What Windows-1250 looks like when it is read as Windows-1252, and Western words do not."""
_WESTERN = re.compile(r"[²àåÀÅ]")
"""In Windows-1250 these would be a lone accent and two rare letters."""

_read: ContextVar[list[Path] | None] = ContextVar("files read", default=None)
_tell: ContextVar[Callable[[str], object] | None] = ContextVar("who is told", default=None)


@contextmanager
def noting_inputs(tell: Callable[[str], object] | None = None) -> Iterator[None]:
    """For one command: `files_read` remembers each file that passes `existing_file`.

    `tell` gets each `remark` once.
    """
    before, told = _read.set([]), _tell.set(tell and cache(tell))
    try:
        yield
    finally:
        _read.reset(before)
        _tell.reset(told)


def remark(text: str) -> None:
    """Tells the user of a command how an input was treated. Outside one, or with no text, it does nothing."""
    if text and (tell := _tell.get()):
        tell(text)


def files_read() -> list[Path]:
    """The inputs of this command so far, whatever named them: the user, a job or a rig file."""
    return list(_read.get() or ())


def note_input(path: Path) -> None:
    """Counts `path` among `files_read`, even if it is only named and never opened."""
    if (read := _read.get()) is not None:
        read.append(path)


def existing_file(path: PathLike) -> Path:
    """`path`, once it is known to be a file with something in it."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.exists():
        if path.is_symlink():
            raise InputError(
                f"{path} is a broken link to {path.readlink()}. Restore that file, or remove the link."
            )
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = choices_hint(path.name, beside)
        raise InputError(
            f"{path} does not exist. {hint if hint.endswith('?') else 'Check the name and the folder.'}"
        )
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty (0 bytes). Save or copy it again.")
    note_input(path)
    return path


def text_encoding(raw: bytes) -> str:
    """The encoding of `raw`: by its byte-order mark, else UTF-16 or UTF-8, else the likeliest code page."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    for first, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[first::2].count(0) > len(head) / 4 and head[1 - first :: 2].count(0) < len(head) / 20:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return _code_page(raw)
    return "utf-8"


def _code_page(raw: bytes) -> str:
    words = b"\n".join(line for line in raw[: 1 << 20].splitlines() if not line.isascii())[: 1 << 16]
    western = words.decode("cp1252", errors="replace")
    latin = "cp1250" if _CENTRAL_EUROPEAN.search(western) and not _WESTERN.search(western) else "cp1252"
    # Latin text has lone accents and symbols (², µ, °), on which a statistical guess is at its worst.
    if not re.search(rb"[\x80-\xff]{4}", words):
        return latin
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=["cp1252", "cp1251", "cp1250", "cp932", "gb18030", "cp949"]).best()
    return best.encoding if best else latin


def decode(raw: bytes) -> str:
    """`raw` as text, in whatever encoding it was saved, with every line ending in a line feed."""
    text = raw.decode(text_encoding(raw), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def writable(path: PathLike, *, overwrite: bool = False) -> Path:
    """`path`, once it is known that a new file may go there."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it first, or choose another.")
    if path.exists() and not overwrite:
        raise _taken(path)
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Choose another name, or change its permissions.")
    # Only trying tells: permissions say nothing of a read-only share or a locked memory card.
    trial = hidden_beside(real_file(path), f".{os.urandom(4).hex()}.part")
    try:
        with short_lived(trial):
            trial.touch()
    except OSError as error:
        raise InputError(f"{path} could not be written: {error.strerror}. Choose another folder.") from error
    return path


def _taken(path: Path) -> InputError:
    return InputError(
        Message(
            "{} already exists. Choose another name, or replace it with {overwrite}.", path, overwrite=True
        )
    )


@contextmanager
def claimed(names: Iterable[Path]) -> Iterator[Path]:
    """The first of `names` that neither exists nor is being written, locked for the block.

    A file of that name is then the caller's own, to write or to delete.
    """
    for path in names:
        with ExitStack() as held:
            try:
                held.enter_context(locked(path))
            except BusyError:
                continue
            if not os.path.lexists(path):
                yield path
                return
    raise InputError("Every name for the new file is taken. Choose another folder.")


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """A temporary path to write to, with the same suffix. It becomes `path` only if the block succeeds.

    Args:
        path: The file to make. It is locked meanwhile.
        overwrite: Replace a file that is there, and keep its permissions.

    Raises:
        InputError: The file exists, even if only since the block began; or it is being written by another
            program; or it could not be written.
    """
    path = writable(path, overwrite=overwrite)
    with locked(path):
        try:
            with staged(path, overwrite=overwrite) as temporary:
                yield temporary
        except FileExistsError:
            raise _taken(path) from None
        except OSError as error:
            raise InputError(f"{path} could not be written: {error.strerror or error}.") from error


@contextmanager
def staged(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """`atomic_path` for a caller that has checked and locked `path`, and explains an `OSError` itself."""
    target = real_file(path)
    temporary = hidden_beside(target, f".{os.urandom(4).hex()}.part{path.suffix}")
    with short_lived(temporary):
        if target.is_file():
            # What is private stays so while it is written.
            temporary.touch(target.stat().st_mode & 0o777 | 0o600)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if overwrite:
            _keep_permissions(target, temporary)
            temporary.replace(target)
        else:
            _rename_unless_taken(temporary, target)


def _keep_permissions(old: Path, new: Path) -> None:
    """As far as they can be kept: FAT has none, and only root may give a file away."""
    if not old.is_file():
        return
    if hasattr(os, "chown"):
        status = old.stat()
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        shutil.copymode(old, new)


def _rename_unless_taken(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)
    except OSError:
        # FAT and some shares have no hard links. There an empty file takes the name first.
        path.touch(exist_ok=False)
        try:
            temporary.replace(path)
        except OSError:
            path.unlink()
            raise


def printable(text: str) -> str:
    """`text` with a space for each control character but the line feed, and fit to be saved as UTF-8.

    The bytes of a file's name that are not UTF-8 are shown as Latin-1, which they most often are.
    """
    if text.isprintable():
        return text
    text = re.sub(r"[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell: `printable`, and behind an apostrophe if it would run as a formula."""
    text = printable(text).replace("\n", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
