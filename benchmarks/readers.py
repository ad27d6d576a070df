"""The readers against a plain parse of CalculiX's reference outputs, and on very long listings.

    python -m benchmarks.readers references [FOLDER]
    python -m benchmarks.readers size [MEGABYTES ...]

The reference outputs come with the Debian package calculix-ccx-test.
"""

import gzip
import math
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesrel import readers

REFERENCES = "/usr/share/doc/calculix-ccx-test/examples/test"


class Table(NamedTuple):
    name: str
    set: str
    time: str
    mode: bool
    labels: int  # leading columns
    rows: list[list[float]]


def plain_dat(text: str) -> list[Table]:
    """Every table with a time in its title, by splitting on spaces and nothing more."""
    tables, rows, modal = [], None, None
    for line in text.splitlines():
        cells = line.split()
        if cells and cells[-2:-1] == ["time"]:
            name = re.split(r" \(| for ", line)[0].strip()
            group = cells[-4] if "set " in line else ""
            modal = cells[-1] if modal in (True, cells[-1]) else None
            tables.append(Table(name, group, cells[-1], bool(modal), 0, rows := []))
        elif "N U M B E R" in line:
            modal, rows = True, None
        elif cells and cells[0].lstrip("-")[0].isdigit() and rows is not None:
            rows.append([float(re.sub(r"(\d)([-+]\d{3})$", r"\1e\2", cell)) for cell in cells])
            tables[-1] = tables[-1]._replace(labels=sum(cell.isdigit() for cell in cells))
        elif cells and rows:
            rows = None
    return tables


def plain_frd(text: str) -> list[Table]:
    """Every block of results, by the fixed columns of the format."""
    tables, rows, head = [], None, ""
    for line in text.splitlines():
        fields = range(13, len(line.rstrip()), 12)
        if line.startswith("  100C"):
            head = line
        elif line.startswith(" -4"):
            time = head[12:24] + head[58:63]
            tables.append(Table(line[5:13].strip(), "", time, head[57] in "24", 1, rows := []))
        elif line.startswith(" -3"):
            rows = None
        elif line.startswith(" -1") and rows is not None:
            rows.append([float(line[3:13]), *(float(line[i : i + 12]) for i in fields)])
        elif line.startswith(" -2") and rows is not None:
            rows[-1] += [float(line[i : i + 12]) for i in fields]
    return tables


def last_step(tables: list[Table]) -> list[Table]:
    step: list[Table] = []
    for table in reversed(tables):
        if step and (table.time != step[0].time or table.set in [other.set for other in step]):
            break
        step.insert(0, table)
    return step


def cases(file: str, tables: list[Table]) -> Iterator[tuple[str, int, Any, list[float]]]:
    """The reader's kind, the count of tables that it covers, the reader, and the true values."""
    for name in dict.fromkeys(table.name for table in tables):
        own = [table for table in tables if table.name == name]
        if not (filled := [table for table in own if table.rows]):
            continue
        lead, width = filled[0].labels, len(filled[0].rows[0])
        static = [table for table in own if not table.mode] or own
        for column in {lead, width - 1}:
            for step in ("all", "last"):
                kinds = (
                    {"calculix": static, "table": own} if file.endswith(".dat") else {"frd": static}
                )
                for kind, among in kinds.items():
                    chosen = among if step == "all" else last_step(among)
                    truth = [row[column] for table in chosen for row in table.rows]
                    if kind == "table":
                        after = f" {name} " if name.startswith("total") else f"\n {name} "
                        after += "(" if name == "internal energy" else ""
                        reader = readers.table(
                            file, after=after, column=column, pick="all", step=step
                        )
                    else:
                        result = f"{name} {column - lead + 1}"
                        reader = readers.calculix(file, result, pick="all", step=step)
                    counted = (step, column) == ("all", lead) and lead > 0
                    yield kind, counted * sum(bool(table.rows) for table in chosen), reader, truth
        if name.lower() in ("stresses", "stress"):
            rows = [row[lead:] for table in static for row in table.rows]
            truth = [
                math.sqrt(
                    ((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2 + 3 * (d * d + e * e + f * f)
                )
                for a, b, c, d, e, f in rows
            ]
            yield (
                "mises",
                len(static),
                readers.calculix(file, "mises", pick="all", step="all"),
                truth,
            )


def references(source: str = REFERENCES) -> int:
    count: Counter[tuple[str, str]] = Counter()
    paths = sorted(Path(source).glob("*.ref*"))
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            file = path.name.partition(".ref")[0]
            Path(folder, file).write_bytes(data)
            tables = (plain_dat if file.endswith(".dat") else plain_frd)(data.decode("latin-1"))
            for kind, covered, reader, truth in cases(file, tables):
                count[kind, "tables"] += covered
                count[kind, "readings"] += 1
                try:
                    found = np.asarray(reader(folder))
                except ValueError as error:
                    if truth and np.isfinite(truth).all():
                        count[kind, "refused"] += 1
                        print("refused:", reader, error)
                    continue
                slack = 1e-9 * max(truth) if kind == "mises" else 0
                if found.shape == np.shape(truth) and np.abs(found - truth).max() <= slack:
                    count[kind, "read"] += covered
                    count[kind, "numbers"] += len(truth)
                else:
                    count[kind, "wrong"] += 1
                    print("WRONG:", reader, len(found), "values for", len(truth))
    print(
        f"{len(paths)} files\n\n| Reader | Tables | Read | Readings | Numbers | Refused | Wrong |"
    )
    print("|---" * 7 + "|")
    for kind in ("calculix", "frd", "mises", "table"):
        keys = ("tables", "read", "readings", "numbers", "refused", "wrong")
        print(f"| {kind} |", " | ".join(f"{count[kind, key]:,}" for key in keys), "|")
    return sum(count[key] for key in count if key[1] == "wrong")


def write_listing(path: Path, layout: str, megabytes: float) -> None:
    """One step, with a peak of 999 in its first row: the hardest case for memory."""
    title = " stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set ALL and time  1.0\n\n"
    tail = "   1" + "  1.234567E+02" * 6 if layout != "paged" else "  0.12345E+03"
    with open(path, "w") as file:
        for row in range(int(megabytes * 1e6 / (11 + len(tail)))):
            if not row or (layout == "paged" and not row % 50):
                file.write(" stresses\n    NODE      sxx\n" if layout == "paged" else title)
            peak = (
                tail.replace("1.234567", "9.990000").replace("12345", "99900") if not row else tail
            )
            file.write(f"{row + 1:10d}{peak}\n")


def measure(path: str, layout: str) -> None:
    if layout == "calculix":
        reader = readers.calculix("job.dat", "sxx", pick="max")
    else:
        reader = readers.table("job.dat", after="stresses", column="sxx", pick="max")
    start = time.process_time()
    assert reader(path) == 999
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{time.process_time() - start:.1f} s | {memory:.0f} MB |")


def size(*megabytes: str) -> int:
    print("| Listing | Size | CPU | Peak memory |\n|---|---|---|---|")
    for layout in ("calculix", "wide", "paged"):
        for amount in megabytes or ("20", "200"):
            with tempfile.TemporaryDirectory() as folder:
                write_listing(Path(folder, "job.dat"), layout, float(amount))
                print(f"| {layout} | {amount} MB | ", end="", flush=True)
                command = [sys.executable, "-m", "benchmarks.readers", "measure", folder, layout]
                subprocess.run(command, check=True)
    return 0


if __name__ == "__main__":
    commands: dict[str, Any] = {"references": references, "size": size, "measure": measure}
    sys.exit(commands[sys.argv[1]](*sys.argv[2:]) if sys.argv[1:] else __doc__)
