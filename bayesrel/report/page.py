"""Filling the templates, which escape every value."""

import errno
import os
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayesrel.report import facts, levers, tables, target, words
from bayesrel.report.basis import basis
from bayesrel.report.brief import Brief
from bayesrel.report.criterion import criterion_of, source_of
from bayesrel.results.result import Result
from bayesrel.text.formats import counted, percent, signed, typeset_probability

if TYPE_CHECKING:
    from bayesrel.decisions.curve import Sweep
    from bayesrel.decisions.optimum import Optimum


def write(
    result: Result,
    path: str | os.PathLike[str],
    *,
    target_beta: float | None = None,
    figures: Mapping[str, Any] | None = None,
    fractiles: Mapping[str, float] | None = None,
    sweep: "Sweep | None" = None,
    optimum: "Optimum | None" = None,
    command: str | None = None,
    sources: Mapping[str, str] | None = None,
    **stated: Any,
) -> Path:
    """`Result.report`. A study file adds its `command` and the text of its `sources`."""
    # Only now, since these import matplotlib.
    from bayesrel.report import decision
    from bayesrel.report import figures as drawn

    required = optimum._target if target_beta is None and optimum is not None else target_beta
    target_beta = None if isinstance(required, dict) else required
    path, brief = Path(path), Brief(**stated, target_beta=target_beta)
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no folder for the report", str(path.parent))
    problem = result._problem
    changes = [levers.sensitivities(result), *levers.partial_factors(result, fractiles)]
    decisions = [] if sweep is None else [decision.of_sweep(sweep, result, target_beta)]
    decisions += [] if optimum is None else [decision.of_optimum(optimum, result)]
    others = [part.spanning for part in decisions if part.spanning is not result._spanning]
    page = _templates().get_template("report.html")
    html = page.render(
        _summary(result),
        brief=brief,
        decisions=decisions,
        design=decision.design_of(problem, [result._spanning, *others]),
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
        software=facts.version("bayesrel"),
        criterion=criterion_of(problem, brief.criterion),
        model=facts.model(problem),
        units=_units(problem.units),
        required=None if required is None else target.required(required),
        verdict=None if target_beta is None else target.verdict(result, target_beta),
        scale=None if target_beta is None else target.scale(result, target_beta),
        own_figures=drawn.own_figures(figures),
        design_points=tables.design_points(result),
        place_figures=drawn.place_figures(result),
        outputs=tables.outputs(result),
        failure_figures=drawn.failure_figures(result),
        levers=[table for table in changes if table],
        basis=list(basis(result)),
        basis_figures=drawn.basis_figures(result),
        inputs=tables.inputs(problem),
        fits=drawn.fit_figures(problem),
        runs=tables.runs(result),
        crashes=tables.crashes(result),
        settings=facts.settings(result),
        command=command or "\n".join(map(facts.call, [*others, result])),
        reproducible=all(study._reproducible for study in [*others, result]),
        sources=sources or source_of(problem),
    )
    path.write_text(html, encoding="utf-8", errors="replace")
    return path


def notebook_html(result: Result) -> str:
    """The answer and the modes, with no plots: it is made whenever a cell ends in a result."""
    return _templates().get_template("notebook.html").render(_summary(result))


def _summary(result: Result) -> dict[str, Any]:
    return {
        "result": result,
        "answer": words.answer(result),
        "places": tables.places(result),
        "modes": tables.modes(result),
    }


def _units(units: Mapping[str, str]) -> str:
    """Each unit, with the names that are in it."""
    names: dict[str, list[str]] = {}
    for name, unit in units.items():
        names.setdefault(unit, []).append(name)
    return "; ".join(
        f"{unit} for {', '.join(own[:8])}" + f" and {len(own) - 8} more" * (len(own) > 8)
        for unit, own in names.items()
    )


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("bayesrel.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        counted=counted, percent=percent, probability=typeset_probability, signed=signed
    )
    return environment
