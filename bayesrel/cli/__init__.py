"""The `bayesrel` command."""

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    from bayesrel.cli.app import app

    app(arguments, prog_name="bayesrel")
