"""Writes mesh.inp: a web of five square cells, each an O-grid of shells around its hole."""

from pathlib import Path

import numpy as np

CELL, RADII = 200.0, (44, 62, 58, 64, 44)  # mm
AROUND, RINGS = 32, (0, 0.14, 0.34, 0.62, 1)  # from the hole to the cell's edge


def mesh() -> str:
    nodes: dict[tuple[float, float], int] = {}

    def node(cell: int, spoke: int, ring: float) -> int:
        side, along = divmod(spoke % AROUND, AROUND // 4)
        edge = 1j**side * (1 + 1j * (8 * along / AROUND - 1)) * CELL / 2
        hole = RADII[cell] * np.exp(1j * np.pi * (2 * spoke / AROUND - 0.25))
        z = CELL * (cell + 0.5) + hole + ring * (edge - hole)
        return nodes.setdefault((round(z.real, 2) + 0.0, round(z.imag, 2) + 0.0), len(nodes) + 1)

    # Elements 1001 to 1128 lie around the first hole, 2001 to 2128 around the second, and so on.
    elements = {
        1000 * (cell + 1) + AROUND * ring + spoke + 1: [
            node(cell, spoke + i, RINGS[ring + j]) for i, j in ((0, 0), (0, 1), (1, 1), (1, 0))
        ]
        for cell in range(len(RADII))
        for ring in range(len(RINGS) - 1)
        for spoke in range(AROUND)
    }
    sets = {
        "ENDS": lambda x, y: x in (0, CELL * len(RADII)),
        "LEFT": lambda x, y: y == CELL / 2 and 250 <= x <= 350,
        "RIGHT": lambda x, y: y == CELL / 2 and 650 <= x <= 750,
        "MIDDLE": lambda x, y: y == CELL / 2 and 450 <= x <= 550,
    }
    lines = ["** Written by mesh.py", "*NODE, NSET=NALL"]
    lines += [f"{number},{x:g},{y:g}" for (x, y), number in nodes.items()]
    lines += ["*ELEMENT, TYPE=S4, ELSET=WEB"]
    lines += [",".join(map(str, [number, *corners])) for number, corners in elements.items()]
    for name, holds in sets.items():
        lines += [f"*NSET, NSET={name}", *(f"{n}," for place, n in nodes.items() if holds(*place))]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("mesh.inp").write_text(mesh())
