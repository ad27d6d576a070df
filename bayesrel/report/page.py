"""Filling the templates, which escape every value."""

import errno
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayesrel.report import facts, words
from bayesrel.results.result import Result
from bayesrel.text.formats import percent, quantity, typeset_probability


def write(
    result: Result,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    command: str | None = None,
    sources: Mapping[str, str] | None = None,
) -> Path:
    """Write the report. A study file adds its `command` and the text of its `sources`."""
    from bayesrel.report.figures import figures, fit_figures

    path = Path(path)
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no folder for the report", str(path.parent))
    page = _templates().get_template("report.html")
    html = page.render(
        result=result,
        title=title,
        verdict=words.verdict(result),
        modes=facts.modes(result),
        figures=figures(result),
        inputs=facts.inputs(result),
        fits=fit_figures(result),
        crashes=facts.crashes(result),
        settings=facts.settings(result),
        command=command or facts.call(result),
        sources=sources or {},
    )
    path.write_text(html, encoding="utf-8", errors="replace")
    return path


def notebook_html(result: Result) -> str:
    """The verdict and the modes, with no plots: it is made whenever a cell ends in a result."""
    page = _templates().get_template("notebook.html")
    return page.render(result=result, verdict=words.verdict(result), modes=facts.modes(result))


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("bayesrel.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(percent=percent, probability=typeset_probability, quantity=quantity)
    return environment
