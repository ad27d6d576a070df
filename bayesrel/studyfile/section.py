"""One table of a study file, whose every complaint names the file and the key."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesrel.core.checks import shown
from bayesrel.text.files import InputError, missing
from bayesrel.text.names import folded, nearest
from bayesrel.text.numbers import typed

# For each key, words from other programs that no spelling check would lead to it.
_OTHER_WORDS = {
    "inputs": "variables constants",
    "distribution": "type dist",
    "mean": "mu",
    "sd": "std stdev stddev sigma standard_deviation",
    "cov": "cv",
    "low": "min lower",
    "high": "max upper",
    "dependence": "copulas",
    "python": "function",
    "require": "condition conditions",
    "regex": "pattern",
    "key": "json",
    "step": "increment",
    "scheduler": "dask",
    "queue": "partition",
    "account": "project",
    "cores": "cpus cpus_per_task job_cpu",
    "memory": "mem",
    "walltime": "time",
    "setup": "modules job_script_prologue",
    "options": "qos constraint gres licenses job_extra_directives",
    "name": "parameter",
    "range": "bounds",
    "cost": "objective",
}
# In TOML a key belongs to the last table above it, which is easily the wrong one.
_OF_MODEL = (
    "python command templates files margin threshold fails system require vectorized "
    "timeout retries error_text exit_codes keep folder wait"
)
_OF_RUN = "method budget seed surrogate on_error workers asynchronous scheduler batch_size store"
HOMES = dict.fromkeys(_OF_MODEL.split(), "model") | dict.fromkeys(_OF_RUN.split(), "run")


class Section:
    """Keys are read in any letter case. `values` keeps them as written, for tables of names."""

    def __init__(self, path: Path, place: str, values: Any) -> None:
        self.path, self.place = path, place
        if not isinstance(values, dict):
            raise self.error(f"must be a table, written [{place}], not {shown(values)}")
        self.values: dict[str, Any] = values
        self._written = {_key(key): key for key in values}

    def allow(self, keys: Iterable[str], why: str = "unknown key") -> None:
        """Refuse any other key, and a key that is given twice."""
        keys = list(keys)
        known = {_key(key) for key in keys}
        for key in self.values:
            if _key(key) not in known:
                meant = [ours for ours in keys if _key(key) in _OTHER_WORDS.get(ours, "").split()]
                hint = f"; did you mean {meant[0]!r}?" if meant else nearest(key, keys)
                if home := HOMES.get(_key(key)):
                    hint = f"; it belongs directly under [{home}]"
                raise self.error(why + hint, key)
            if self._written[_key(key)] != key:
                raise self.error(f"given twice, also as {self._written[_key(key)]!r}", key)

    def __contains__(self, key: str) -> bool:
        return _key(key) in self._written

    def get(self, key: str, default: Any = None) -> Any:
        return self.values[self._written[_key(key)]] if key in self else default

    def scalar(self, key: str, default: Any = None) -> Any:
        """The value, with a number or a truth value in quotation marks read as one."""
        return unquoted(self.get(key, default))

    def text(self, key: str) -> str:
        if key not in self:
            raise self.error("this key is missing", key)
        value = self.get(key)
        if not isinstance(value, str) or not value.strip():
            raise self.error(f"must be a piece of text, not {shown(value)}", key)
        return value

    def word(self, key: str, choices: Iterable[str], default: str | None = None) -> str:
        """One of the choices, in any letter case."""
        if key not in self and default is not None:
            return default
        choices, word = list(choices), self.text(key)
        if folded(word) not in choices:
            raise self.error(f"{word!r} is not known{nearest(folded(word), choices)}", key)
        return folded(word)

    def table(self, key: str) -> "Section":
        """The table at this key, which is empty if there is none."""
        values = self.values[key] if key in self.values else self.get(key, {})
        return Section(self.path, self._place_of(key), values)

    def located(self, name: str) -> Path:
        """A path as the study means it, which is from its own folder."""
        return self.path.parent / os.path.expanduser(name.replace("\\", "/"))

    def existing(self, key: str, name: Any) -> Path:
        if not isinstance(name, str) or not name.strip():
            raise self.error(f"expected the path of a file, not {shown(name)}", key)
        if not (path := self.located(name)).exists():
            raise self.error(missing(path), key)
        return path.absolute()

    def error(self, message: str, key: str | None = None) -> InputError:
        place = self.place if key is None else self._place_of(key)
        return InputError(
            f"{self.path}: {place}: {message}" if place else f"{self.path}: {message}"
        )

    @contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        """Place the library's own complaint at this key, or else at its argument."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError, OverflowError) as error:
            named = (word for word in getattr(error, "argument", "").split() if word in self)
            raise self.error(str(error), key or next(named, None)) from None

    def _place_of(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key


def unquoted(value: Any) -> Any:
    """The number or truth value that a piece of text spells, or else the value as it is."""
    if not isinstance(value, str):
        return value
    word = folded(value).replace("\u2212", "-")
    if (figure := typed(value)) is not None:
        return int(word) if word.lstrip("+-").isdigit() else figure
    return {"true": True, "false": False}.get(word, value)


def _key(key: str) -> str:
    return folded(key).replace("-", "_").replace(" ", "_")
