"""Warnings and errors with a code, so that no program has to read their words."""

from typing import Any, Self, TypeVar

E = TypeVar("E", bound=BaseException)


class Notice(str):
    """A warning or a reason for stopping. To users it is plain text."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, str(self)


def coded(code: str, error: E, **facts: Any) -> E:
    """The error, marked with a code and with whatever facts its handlers need."""
    vars(error).update(facts, code=code)
    return error


def code_of(message: object) -> str | None:
    return getattr(message, "code", None)
