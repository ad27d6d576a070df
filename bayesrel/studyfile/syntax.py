"""TOML, with the slips mended that can have only one meaning."""

import re
import tomllib
from pathlib import Path
from typing import Any

from bayesrel.text.files import InputError
from bayesrel.text.numbers import is_ambiguous, typed

_ASSIGNMENT = re.compile(r"""(\s*[^=#\[]+=\s*)((?:"[^"]*"|'[^']*'|[^#])*?)\s*;?\s*(#.*)?""")
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u3000\u2212\u2013“”„‘’", '   --"""\'\'')
_LONGEST_MENDED = 1000


def parse(text: str, path: Path) -> dict[str, Any]:
    """The file's tables. A file that is valid TOML is read exactly as it stands."""
    if (tables := _parsed(text)) is not None:
        return tables
    lines, quoted, begun = text.split("\n"), False, False
    for index, line in enumerate(lines):
        if not quoted and len(line) < _LONGEST_MENDED and _parsed(line) is None:
            title = not begun and not set("=[]") & set(line)
            lines[index] = "" if title else _mended(line)
        begun |= bool(lines[index].partition("#")[0].strip())
        quoted ^= (line.count('"""') + line.count("'''")) % 2 == 1
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply") from None
    except ValueError as error:
        raise InputError(_explained(str(error), text.split("\n"), path)) from None


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _mended(line: str) -> str:
    plain = line.translate(_TYPOGRAPHY)
    attempts = [plain]
    if match := _ASSIGNMENT.fullmatch(plain):
        key, value = match[1], match[2]
        if (figure := typed(value)) is not None:
            attempts.append(key + repr(figure))
        elif value.lower() in ("true", "false"):
            attempts.append(key + value.lower())
        elif value.isidentifier():
            attempts.append(f"{key}'{value}'")
        elif "\\" in value and "'" not in value and "\\\\" not in value:
            attempts.append(key + value.replace('"', "'"))  # a Windows path or a pattern
        else:
            attempts.append(key + value)
    return next((attempt for attempt in attempts if _parsed(attempt) is not None), line)


def _explained(error: str, lines: list[str], path: Path) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    if place is None:
        return f"{path}: {error}; is a bracket or a quotation mark left open?"
    line, reason = lines[int(place[1]) - 1].strip()[:200], error[: place.start()]
    match = _ASSIGNMENT.fullmatch(line)
    value = match[2] if match else ""
    if is_ambiguous(value):
        reason = (
            f"the comma may mark decimals or thousands; write {value.replace(',', '.')} "
            f"or {value.replace(',', '')}"
        )
    elif "overwrite" in reason or "twice" in reason:
        reason = "this is given twice"
    elif "\\" in line:
        reason = "text with backslashes goes in 'single quotes'"
    elif match and not value:
        reason = "the value is missing"
    elif re.match(r"[+-]?\d", value):
        reason = "write a number alone, such as 1250.5 or 2.1e5, with no unit or separator"
    elif value and value[0] not in "\"'[{":
        reason = 'text goes in "quotation marks"'
    elif not line.isascii() and not line.partition("=")[0].isascii():
        reason = 'a name with accents or symbols goes in "quotation marks"'
    elif not match and not line.startswith("["):
        reason = "expected key = value, a [table], or a comment after #"
    return f"{path}, line {place[1]}: cannot read {line!r}: {reason}"
