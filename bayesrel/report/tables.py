"""The report's tables, as cells of plain text."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel.inputs.description import copula_text
from bayesrel.problem.problem import Problem
from bayesrel.report.outputs import Reading, output_names, outputs_at
from bayesrel.report.words import runs_made
from bayesrel.results.inputs import grouped, ranked_inputs
from bayesrel.results.records import Crash
from bayesrel.results.result import Result
from bayesrel.results.summary import MOST_MODES, has_field, shares_by_place
from bayesrel.text.formats import counted, percent, quantity, signed, typeset_probability

MOST_INPUTS, MOST_PLACES, MOST_CRASHES = 12, 10, 50
# A study of more runs than the most is a sampler's, and only its first few are listed.
MOST_RUNS, FIRST_RUNS = 700, 25
MOST_ROWS, COLUMNS_ON_A_PAGE = 1000, 7
_STATUS = {"crash": "crashed", "timeout": "timed out", "nan": "gave NaN"}


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""
    share: float | None = None  # drawn as a bar


@dataclass(frozen=True)
class Table:
    heads: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]  # the first cell heads its row
    title: str = ""
    note: str = ""
    words: Sequence[int] = ()  # the columns that hold words rather than figures
    marked: Collection[int] = ()  # the rows that stand out


def places(result: Result) -> Table | None:
    """Where a field fails first, or else in which failures each component takes part."""
    if not (shares := shares_by_place(result)):
        return None
    heads, note = ["Component", "Probability", "Share of failures"], ""
    if has_field(result):
        heads = ["Location", "Probability", "Governs"]
        note = "The place with the least margin governs a failure."
    elif (total := sum(part for _, part in shares)) > 1.02:
        note = "Components can fail together, so the sum exceeds 100%."
    elif total < 0.98:
        note = "The rest lies where the solver gives no value."
    if rest := shares[MOST_PLACES:]:
        note += f" Not listed: {len(rest):,} more, each with {percent(rest[0][1])} or less."
    rows: list[list[str | Cell]] = [
        [name, typeset_probability(part * result.probability), _share(part)]
        for name, part in shares[:MOST_PLACES]
    ]
    return Table(heads, rows, note=note)


def modes(result: Result) -> list[dict[str, Any]]:
    """The largest modes, each with its design point and the solver's outputs there."""
    problem = result._problem
    medians = [m.to_physical(np.zeros(1))[0] for m in problem._inputs.marginals]
    described = []
    for mode in result.modes[:MOST_MODES]:
        leading = sorted(problem.names, key=lambda name: -mode.importance[name])[:MOST_INPUTS]
        rows: list[list[str | Cell]] = [
            [
                problem._labelled(name),
                quantity(medians[problem.names.index(name)]),
                quantity(mode.design_point[name]),
                signed(mode.alpha[name]),
                _share(mode.importance[name]),
            ]
            for name in leading
        ]
        note = ""
        if rest := problem.dimension - len(leading):
            lesser = max(1 - sum(mode.importance[name] for name in leading), 0)
            note = f"Not listed: {counted(rest, 'input')}, with an importance of {percent(lesser)}."
        table = Table(["Input", "Median", "Design point", "α", "α²"], rows, note=note)
        described.append({"mode": mode, "inputs": table})
    return described


def design_points(result: Result) -> Table | None:
    """Every input of those modes, if their own tables leave some out."""
    problem, shown = result._problem, result.modes[:MOST_MODES]
    if problem.dimension <= MOST_INPUTS or not shown:
        return None
    rows = [
        [problem._labelled(name), *(quantity(mode.design_point[name]) for mode in shown)]
        for name in problem.names[:MOST_ROWS]
    ]
    heads = ["Input", *(f"Mode {number}" for number in range(1, len(shown) + 1))]
    return Table(heads, rows, "The design points in full", _first(problem.dimension))


def outputs(result: Result) -> list[Table | None]:
    """For each of the largest modes, the solver's outputs at its design point."""
    tables: list[Table | None] = []
    for mode in result.modes[:MOST_MODES]:
        if (found := outputs_at(result, mode)) is None:
            tables.append(None)
            continue
        rows = [
            [result._problem._labelled(name), _with_error(reading), quantity(reading.nearest)]
            for name, reading in found.readings.items()
        ]
        heads = ["Solver's output", "Design point", f"Nearest run ({found.run})"]
        tables.append(Table(heads, rows))
    return tables


def inputs(problem: Problem) -> dict[str, Any]:
    described = problem.describe()
    laws = [row | {"units": problem.units.get(row["name"], "")} for row in described["inputs"]]
    rows = [
        [
            row["name"] + f" ({row['units']})" * bool(row["units"]),
            Cell(row["distribution"], row.get("note") or ""),
            *(quantity(row[key], 3 if "given" in row else 6) for key in ("mean", "sd")),
            *(quantity(row[key], 3 if "given" in row else 4) for key in ("q001", "median", "q999")),
        ]
        for row in grouped(laws)
    ]
    conditional = any("given" in row for row in laws)
    note = (
        "An input that is given others has that family at each of their values. Its figures here "
        "are over all their values, and approximate."
    )
    heads = ["Input", "Distribution", "Mean", "SD", "0.1% fractile", "Median", "99.9% fractile"]
    pairs = [[f"{a} and {b}", quantity(value)] for a, b, value in described["correlation"]]
    correlation = Table(["Inputs", "Correlation"], pairs[:MOST_ROWS], note=_first(len(pairs)))
    copulas = [(c["inputs"], copula_text(c)) for c in described.get("dependence", ())]
    return {
        "laws": Table(heads, rows, note=note * conditional, words=[1]),
        "constants": [
            f"{name} = {quantity(value, 12)} {problem.units.get(name, '')}".rstrip()
            for name, value in described["constants"].items()
        ],
        "copulas": copulas,
        "correlation": correlation if pairs else None,
        "independent": problem.dimension > 1 and not (pairs or copulas or conditional),
    }


def runs(result: Result) -> list[Table]:
    """The runs in order, over as many tables as it takes to fit their columns on a page."""
    study = result._spanning or result
    made, problem = study._runs, study._problem
    if made is None or not len(made.inputs):
        return []
    total = sum(runs_made(result))
    count = min(len(made.inputs), MOST_RUNS if total <= MOST_RUNS else FIRST_RUNS)
    names = sorted(_leading_inputs(result)[:MOST_INPUTS], key=problem.names.index)
    columns = [
        (problem._labelled(name), made.inputs[:, problem.names.index(name)]) for name in names
    ]
    columns += [
        (problem._labelled(name), np.array([run.get(name, np.nan) for run in made.outputs]))
        for name in output_names(study)[:MOST_INPUTS]
    ]
    components = result._component_names or ("g",)
    unit = f" ({problem.units['g']})" if "g" in problem.units else ""
    margins = list(zip(components, made.values.T, strict=False))[:MOST_INPUTS]
    columns += [(name + unit, values) for name, values in margins]
    failed = result._system_margin(problem._margins(made.values)) <= 0
    outcomes = [
        ("fails" if fails else "holds") if status == "ok" else _STATUS.get(status, status)
        for status, fails in zip(made.statuses, failed, strict=True)
    ]
    notes = [f"The first {count:,} of {total:,} runs."] * (count < total)
    notes += ["* Reused from the store."] * bool(made.reused[:count].any())
    notes += ["Of a field, the worst value is given."] * has_field(result)
    if len(names) < problem.dimension:
        notes.append(f"Of {problem.dimension} inputs, the {len(names)} leading ones are given.")
    if len(margins) < len(components):
        notes.append(f"Of {len(components):,} margins, the first {len(margins)} are given.")
    parts = np.array_split(np.arange(len(columns)), math.ceil(len(columns) / COLUMNS_ON_A_PAGE))
    return [
        Table(
            ["Run", *(columns[j][0] for j in part), "Outcome"],
            [
                [
                    f"{i + 1}{'*' * bool(made.reused[i])}",
                    *(_figure(columns[j][1][i]) for j in part),
                    outcomes[i],
                ]
                for i in range(count)
            ],
            title="The same runs, continued" * (number > 0),
            note=" ".join(notes),
            marked={i for i in range(count) if outcomes[i] != "holds"},
        )
        for number, part in enumerate(parts)
    ]


def crashes(result: Result) -> dict[str, Any]:
    """The first of them, grouped by message so that one cause is told once."""
    counts = Counter(_STATUS.get(crash.status, crash.status) for crash in result.crashes)
    groups: dict[str, list[Crash]] = {}
    for crash in result.crashes:
        groups.setdefault(crash.status + re.sub(r"[\d.]+", "#", crash.message), []).append(crash)
    largest = sorted(groups.values(), key=len, reverse=True)[:10]
    each = max(MOST_CRASHES // max(len(largest), 1), 1)
    names = _leading_inputs(result)[: COLUMNS_ON_A_PAGE - 2]

    def table(group: list[Crash]) -> Table:
        folders = any(crash.folder for crash in group)
        rows = [
            [_STATUS.get(crash.status, crash.status)]
            + [quantity(crash.inputs[name], 6) for name in names]
            + [crash.folder or ""] * folders
            for crash in group[:each]
        ]
        heads = ["Status", *map(result._problem._labelled, names), *["Folder"] * folders]
        note = f"The first {each} of them." * (len(group) > each)
        return Table(heads, rows, note=note, words=[len(names) + 1])

    return {
        "counts": ", ".join(f"{count:,} {status}" for status, count in counts.items()),
        "groups": [(len(group), group[0].message, table(group)) for group in largest],
        "others": len(result.crashes) - sum(map(len, largest)),
    }


def _leading_inputs(result: Result) -> list[str]:
    """The constants that changed from run to run, and then the inputs by their importance."""
    spanned = (result._spanning or result)._problem.names
    return [*spanned[result._problem.dimension :], *ranked_inputs(result)]


def _share(value: float) -> Cell:
    return Cell(percent(value), share=value)


def _first(count: int) -> str:
    return f"The first {MOST_ROWS:,} of {count:,}." * (count > MOST_ROWS)


def _figure(value: float) -> str:
    return "–" if math.isnan(value) else quantity(value, 5).replace("inf", "∞")


def _with_error(reading: Reading) -> str:
    if reading.value is None:
        return "too few runs"
    hidden = reading.error <= 5e-4 * abs(reading.value)  # by the rounding of the value
    return quantity(reading.value) + f" ± {quantity(reading.error, 2)}" * (not hidden)
