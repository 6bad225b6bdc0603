"""TOML files that people write, checked by pydantic and refused in plain words.

This is kept out of `core`'s own namespace, because pydantic is slow to import.
"""

import re
import shutil
import tomllib
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from .errors import InputError, choices_hint
from .files import PathLike, atomic_path, claimed, decode, existing_file, remark, text_encoding
from .units import quantity

MAX_BYTES = 1 << 20


def measured_in(si: str, *, bare: str | None = None) -> BeforeValidator:
    """Marks a field as a quantity, as in `Annotated[float, measured_in("N/m")]`."""
    return BeforeValidator(lambda value: quantity(value, si, bare=bare))


Frequency = Annotated[float, measured_in("Hz"), Field(gt=0)]
Seconds = Annotated[float, measured_in("s"), Field(ge=0)]
Volts = Annotated[float, measured_in("V"), Field(gt=0)]
Mass = Annotated[float, measured_in("kg"), Field(gt=0)]
Length = Annotated[float, measured_in("m"), Field(gt=0)]
Ratio = Annotated[float, measured_in(""), Field(ge=0)]


class Section(BaseModel):
    """A table in a TOML file. It is frozen, and a key that it does not know is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in values:
                if key not in known:
                    raise InputError(f'"{key}" is not a known key. {choices_hint(key, known)}')
        return values


SectionT = TypeVar("SectionT", bound=Section)


def read_toml_text(path: PathLike) -> str:
    """The text of a settings file, however it was encoded."""
    path = existing_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over 1 MB, too large for a TOML settings file. Is it a recording?")
    remark(encoding_doubt(path))
    return decode(path.read_bytes())


def encoding_doubt(path: Path) -> str:
    """What to tell of a settings file whose words hang on a guessed code page. Empty for any other."""
    raw = path.read_bytes()
    if (page := text_encoding(raw)).startswith("utf"):
        return ""
    other = "cp1250" if page == "cp1252" else "cp1252"
    for word in re.findall(r"\w+", decode(raw)):
        letters = "".join(filter(str.isalpha, word))
        if letters.encode(page, errors="replace").decode(other, errors="replace") != letters:
            return (
                f"{path} is not UTF-8. It was taken for {page.replace('cp', 'Windows-')}, which gives "
                f'"{word[:40]}". To be sure of its letters, save it as UTF-8 (in Notepad: Save As, Encoding).'
            )
    return ""


def keep_original(path: Path) -> None:
    """Before a settings file is rewritten as UTF-8: copies one whose code page was only guessed."""
    if text_encoding(path.read_bytes()).startswith("utf"):
        return
    names = (path.with_name(f"{path.name}{f'-{again}' * (again > 1)}.bak") for again in count(1))
    with claimed(names) as copy, atomic_path(copy) as temporary:
        shutil.copy(path, temporary)
    remark(f"{path.name} is now saved as UTF-8. The file as it was is kept as {copy}.")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """`text` as tables. A syntax error is shown with its line."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source} nests its lists too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip()[:100] if where else ""
        shown = f" The line is: {line}" if line and line.isprintable() else ""
        raise InputError(f"{source} is not valid TOML: {error}.{_syntax_hint(line)}{shown}") from None


def _syntax_hint(line: str) -> str:
    if re.search("[“”‘’„]", line):
        return ' Use straight quotes ("), not curly ones.'
    if "\xa0" in line:
        return " Replace the no-break spaces with ordinary ones."
    if "\\" in line:
        return " Write a Windows path with / or between 'single quotes'."
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write decimals with a point."
    if re.search(r"""=\s*\[?\s*[^\s"'\[{]""", line):
        return ' Text, and numbers with a unit, go between "quotes".'
    return ""


def check_format(tables: Mapping[str, Any], newest: int, source: str) -> None:
    """Refuses a file that a later release wrote. One with no `format` is of the first."""
    version = tables.get("format", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format must be a whole number. Write: format = {newest}")
    if version > newest:
        raise InputError(
            f"{source} has format {version}, and this vibrig reads up to {newest}. Upgrade vibrig."
        )


def validate(model: type[SectionT], tables: Any, source: str) -> SectionT:
    """`tables` as a `model`, or an `InputError` that names the key at fault."""
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        problem = error.errors()[0]
    steps = [str(step + 1) if isinstance(step, int) else step for step in problem["loc"]]
    # pydantic names the branch of a union among the keys.
    where = " ".join(step for step in steps if "[" not in step and step not in ("str", "int", "float"))
    if problem["type"] == "missing":
        raise InputError(f"{source}: {where} is missing. Add it.")
    if problem["type"] == "value_error":
        cause = str(problem.get("ctx", {}).get("error", problem["msg"]))
    else:
        wanted = re.sub(r" or instance of \w+", "", problem["msg"]).replace("valid dictionary", "table")
        cause = f"{wanted.replace('Input should', 'It should')}, not {str(problem['input'])[:60]!r}."
    raise InputError((f"{source}: {where}: " if where else f"{source}: ") + cause)
