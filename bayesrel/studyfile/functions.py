"""A user's Python, named in a study file as "beam.py:margin" or "package.module:margin"."""

import ast
import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from bayesrel.core.checks import shown
from bayesrel.studyfile.section import Section
from bayesrel.text.files import read_text
from bayesrel.text.names import nearest

REFERENCE = re.compile(r"\s*(\S.*?)\s*:\s*([^\W\d][\w.]*)\s*")


@dataclass(frozen=True)
class Function:
    """A function that travels to workers as its file's text, so they need not import it.

    A store tells by `function` and `digest` whether the code has changed.
    """

    function: Callable[..., Any]
    digest: str
    path: Path = field(compare=False)
    source: str = field(compare=False)
    name: str = field(compare=False)

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return _function, (self.path, self.source, self.name)

    def __repr__(self) -> str:
        return f"{self.path.name}:{self.name}"

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)


def load(section: Section, key: str) -> Any:
    """The function that the key names. Anything else that it names is returned as it is."""
    match = REFERENCE.fullmatch(text := section.text(key))
    if match is None:
        example = f"{text}:margin" if text.lower().endswith(".py") else "beam.py:margin"
        raise section.error(f'name a file and a function, as in "{example}", not {text!r}', key)
    where, name = match.groups()
    is_file = where.lower().endswith(".py") or not where.replace(".", "").isidentifier()
    if not is_file and section.located(f"{where}.py").is_file():
        where, is_file = f"{where}.py", True
    path = section.existing(key, where) if is_file else section.path.absolute()
    try:
        if is_file:
            source = _source(path)
            module = _module(path, source)
        else:
            _make_importable(path.parent)
            module = import_module(where)
    except (Exception, SystemExit) as error:
        raise section.error(f"{where} cannot be loaded: {_placed(error, path)}", key) from None
    with section.blame(key):
        found = _member(module, name, where)
    if not is_file:
        return found
    if inspect.isfunction(inspect.unwrap(found)):
        return _function(path, source, name)
    import cloudpickle

    cloudpickle.register_pickle_by_value(module)
    return found


def load_callable(section: Section, key: str) -> Any:
    if not callable(found := load(section, key)):
        raise section.error(f"must name a function, not {shown(found)}", key)
    return found


def _placed(error: BaseException, path: Path) -> str:
    """An error in the user's code in one line, with the last place in this file that it passed."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    place = f" ({path.name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def _source(path: Path) -> str:
    try:
        return decode_source(path.read_bytes())
    except (SyntaxError, UnicodeDecodeError):  # saved in a code page that it does not declare
        return read_text(path, 10)


@cache
def _function(path: Path, source: str, name: str) -> Function:
    # The syntax tree leaves out comments and layout, which do not change what the code does.
    digest = hashlib.sha256(ast.dump(ast.parse(source)).encode()).hexdigest()
    return Function(_member(_module(path, source), name, path.name), digest, path, source, name)


@cache
def _module(path: Path, source: str) -> ModuleType:
    """Under a name of its own, since the file may well be called design.py or random.py."""
    _make_importable(path.parent)
    module = ModuleType(f"_study_{hashlib.sha256(f'{path!r}{source}'.encode()).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module


def _make_importable(folder: Path) -> None:
    """The user's file may import its neighbours. They come last, so that they hide no package."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _member(module: ModuleType, name: str, where: str) -> Any:
    found: Any = module
    for part in name.split("."):
        if not hasattr(found, part):
            public = [n for n in dir(found) if n[0] != "_" and callable(getattr(found, n, None))]
            raise ValueError(f"{where} has no {part!r}{nearest(part, public)}")
        found = getattr(found, part)
    return found
