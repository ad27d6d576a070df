"""Results on a mesh, in VTU, XDMF, MED, Exodus or any other file that meshio reads."""

import re
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import listed, suggestion
from bayesrel.core.codes import coded
from bayesrel.solvers.components import component, spelt
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.rows import Rows
from bayesrel.solvers.reading import Found

# By their count. Six are in VTK's order, unless the format has its own.
_COMPONENTS = {
    2: ("x", "y"),
    3: ("x", "y", "z"),
    6: ("xx", "yy", "zz", "xy", "yz", "xz"),
    9: ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"),
}
_XDMF, _EXODUS = (".xdmf", ".xmf"), (".e", ".exo", ".ex2")
_SIX = {".med": ("xx", "yy", "zz", "xy", "xz", "yz")}
_SIX |= dict.fromkeys(_XDMF, ("xx", "xy", "xz", "yy", "yz", "zz"))
_MED_STEP = re.compile(r"(.*)\[\d+\] - \S+")

# By name: where the values stand, "point" or "cell", the values (n, ...), and their components.
Step = dict[str, tuple[str, Floats, tuple[str, ...]]]


def check_installed() -> None:
    if find_spec("meshio") is None:
        raise ValueError("mesh files are read by meshio: pip install 'bayesrel[mesh]'")


def array_of(path: Path, array: str, row: int | str | None, step: int | str) -> Found:
    rows, seen = Rows(row), dict[str, None]()
    try:
        for arrays in _steps(path):
            arrays |= _gathered(arrays)
            seen |= dict.fromkeys(arrays)
            if (found := _named(array, arrays)) is not None:
                name, wanted = found
                rows.begin(f"{arrays[name][0]} data {name}", 0)
                rows.add(*_column(*arrays[name], wanted, path))
    except ReadError:
        raise
    except (Exception, SystemExit) as error:  # meshio exits when it cannot read a file
        message = f"meshio cannot read the mesh: {type(error).__name__}: {error}"
        raise coded("unreadable", ReadError(message)) from error
    if not rows.parts:
        message = f"there is no array {array!r} among {listed(seen)}{suggestion(array, seen)}"
        raise coded("no-column", ReadError(message))
    return rows.found([[part] for part in rows.parts], step, repr(array))


def _named(text: str, arrays: Step) -> tuple[str, str | None] | None:
    """The array, and the component after its name."""
    names, words = {spelt(name): name for name in arrays}, spelt(text)
    if text in arrays or words in names:
        return text if text in arrays else names[words], None
    name, _, wanted = words.rpartition(" ")
    return (names[name], wanted) if name in names else None


def _column(
    place: str, values: Floats, names: tuple[str, ...], wanted: str | None, path: Path
) -> tuple[list[float], list[str]]:
    if values.shape[1:] == (3, 3) and not names:
        values = values.reshape(-1, 9)
    points = values.shape[1] if values.ndim > 2 else 1  # of integration, in each cell
    values = values.reshape(len(values) * points, -1)
    if len(names) != (count := values.shape[1]):
        usual = _SIX.get(path.suffix.lower()) if count == 6 else None
        names = usual or _COMPONENTS.get(count) or tuple(f"{i}." for i in range(1, count + 1))
    labels = [
        f"{place} {i // points}" + f", {i % points}" * (points > 1) for i in range(len(values))
    ]
    values = np.where(np.isfinite(values), values, np.nan)
    return component(values, names, wanted).tolist(), labels


def _gathered(arrays: Step) -> Step:
    """Vectors and tensors that are stored by component, as stress_xx, stress_yy and so on."""
    groups: dict[str, dict[str, str]] = {}
    for name, (_, values, _) in arrays.items():
        if values.ndim == 1 and (match := re.fullmatch(r"(.+?)_?([xyz]{1,2})", name, re.I)):
            groups.setdefault(match[1], {})[match[2].lower()] = name
    return {
        stem: (
            arrays[next(iter(parts.values()))][0],
            np.column_stack([arrays[n][1] for n in parts.values()]),
            tuple(parts),
        )
        for stem, parts in groups.items()
        if len(parts) > 1
        and stem not in arrays
        and len({arrays[n][1].shape for n in parts.values()}) == 1
    }


def _steps(path: Path) -> Iterator[Step]:
    import meshio

    suffix = path.suffix.lower()
    if suffix in _EXODUS:
        yield from _exodus_steps(path)
    elif suffix in _XDMF and b'CollectionType="Temporal"' in path.read_bytes():
        with meshio.xdmf.TimeSeriesReader(path) as series:
            series.read_points_cells()
            for index in range(series.num_steps):
                yield _step(*series.read_data(index)[1:])
    else:
        mesh = meshio.read(path)
        arrays = _step(mesh.point_data, mesh.cell_data)
        steps: dict[str, list[Any]] = {}
        for name, array in arrays.items():  # MED's steps come as arrays of their own
            match = _MED_STEP.fullmatch(name)
            steps.setdefault(match[1] if match else name, []).append(array)
        for index in range(max(map(len, steps.values()), default=0)):
            yield {name: own[index] for name, own in steps.items() if index < len(own)}


def _step(points: dict[str, Any], cells: dict[str, Any]) -> Step:
    arrays: Step = {}
    for name, blocks in cells.items():
        with suppress(ValueError):  # blocks of unlike shape make no one array
            arrays[name] = "cell", np.concatenate(blocks).astype(float), ()
    return arrays | {
        name: ("point", np.asarray(values, float), ()) for name, values in points.items()
    }


def _exodus_steps(path: Path) -> Iterator[Step]:
    """Through netCDF4 itself, since meshio gives only the first step, which is often unloaded."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        variables = file.variables
        for index in range(len(file.dimensions["time_step"])):
            arrays: Step = {}
            for place, kind in (("cell", "elem"), ("point", "nod")):
                names = variables[f"name_{kind}_var"][:] if f"name_{kind}_var" in variables else []
                for number, letters in enumerate(names, 1):
                    name = np.ma.filled(letters, b"").tobytes().split(b"\0")[0].decode().strip()
                    own = re.compile(rf"vals_{kind}_var{number}(?:eb\d+)?")
                    keys = sorted(filter(own.fullmatch, variables), key=lambda key: (len(key), key))
                    if blocks := [
                        np.ma.filled(variables[key][index].astype(float), np.nan) for key in keys
                    ]:
                        arrays[name] = place, np.concatenate(blocks), ()
            yield arrays
