"""The manual's recipes, on listings written for these tests in each solver's layout."""

from functools import partial

import pytest

from bayesrel import readers

table = partial(readers.table, "out")


def nastran_page(number, subcase, body):
    return (
        f"1    BRACKET                  MARCH  3, 2021  NASTRAN  1/ 9/20   PAGE {number:5d}\n"
        f"     STATIC\n0{'SUBCASE':>70} {subcase}\n \n{body}"
    )


def displacements(nodes, scale):
    head = (
        "                         D I S P L A C E M E N T   V E C T O R\n \n"
        "      POINT ID.   TYPE          T1             T2             T3\n"
    )
    return head + "".join(
        f"{n:14d}      G      0.0           {-scale * (9 - n):13.6E}   0.0\n" for n in nodes
    )


def shells(kind, lines):
    head = (
        f"               S T R E S S E S   I N   {kind}   E L E M E N T S\n"
        "  ELEMENT      FIBER               STRESSES IN ELEMENT COORD SYSTEM"
        "             PRINCIPAL STRESSES (ZERO SHEAR)\n"
        "    ID.       DISTANCE           NORMAL-X       NORMAL-Y      SHEAR-XY"
        "       ANGLE         MAJOR           MINOR        VON MISES\n"
    )
    return head + "".join(
        (f"0{element:8d}" if element else " " * 9)
        + f"{-0.5 if element else 0.5:16.6E}{-s:18.6E}{1:15.6E}{2:15.6E}{-89.21:11.4f}"
        + f"{3:16.6E}{4:16.6E}{s:15.6E}\n"
        for element, s in lines
    )


QUAD, TRIA = "Q U A D R I L A T E R A L", "T R I A N G U L A R"
NASTRAN = "".join(
    nastran_page(10 * subcase + page, subcase, body)
    for subcase, k in ((1, 2), (2, 1))
    for page, body in enumerate(
        [
            displacements([1, 2], k),
            displacements([3, 4], k),
            displacements([1], 99).replace("D I S P L A C E M E N T", "L O A D"),
            shells(QUAD, [(11, 10 * k), (0, 54 * k), (12, 20 * k)]),
            shells(QUAD, [(0, 30 * k)]),
            shells(TRIA, [(21, 5 * k), (0, 6 * k)]),
        ]
    )
)


def test_nastran_displacements(read):
    sag = partial(table, after="D I S P L A C E M E N T")
    assert read(sag(column="T2", pick="all"), NASTRAN).tolist() == [-8, -7, -6, -5]
    assert read(sag(column=3, pick="absmax", step="all"), NASTRAN) == 16
    assert read(sag(column="T3", pick="all"), NASTRAN).tolist() == [0] * 4
    assert read(sag(column="T2", row="3", step=1), NASTRAN) == -12


@pytest.mark.parametrize(
    ("column", "sign"), [("VON MISES", 1), ("von mises", 1), (-1, 1), ("NORMAL-X", -1), (2, -1)]
)
def test_nastran_shells_have_two_lines_for_each_element(read, column, sign):
    found = read(table(after="S T R E S S E S", column=column, pick="all"), NASTRAN)
    assert (sign * found).tolist() == [10, 54, 20, 30, 5, 6]
    assert found.labels.tolist() == ["11", "11", "12", "12", "21", "21"]
    assert read(table(after=QUAD, column=column, pick="absmax", step="all"), NASTRAN) == 108


def test_nastran_headings_over_two_lines_and_one_subcase(read):
    assert read(table(after=TRIA, column="FIBER DISTANCE", pick="all"), NASTRAN).tolist() == [
        -0.5,
        0.5,
    ]
    assert read(table(after="SUBCASE 1", column="VON MISES", pick="max"), NASTRAN) == 108


def test_nastran_rods_stand_side_by_side(read):
    half = "       ELEMENT       AXIAL       SAFETY      TORSIONAL     SAFETY"
    lower = "         ID.        STRESS       MARGIN        STRESS      MARGIN"
    rods = [f"{n:14d}{s:15.6E}{0.0:17.1f}".ljust(len(half)) for n, s in ((1, 5), (2, -90), (3, 7))]
    body = (
        f" S T R E S S E S   I N   R O D\n{half * 2}\n{lower * 2}\n{rods[0]}{rods[1]}\n{rods[2]}\n"
    )
    found = read(table(after="R O D", column="AXIAL STRESS", pick="all"), nastran_page(1, 1, body))
    assert (found.tolist(), found.labels.tolist()) == ([5, -90, 7], ["1", "2", "3"])


def test_nastran_solids_and_bars(read):
    solids = """\
0                CORNER        ------CENTER AND CORNER POINT STRESSES---------       DIR.  COSINES       MEAN
  ELEMENT-ID    GRID-ID        NORMAL              SHEAR             PRINCIPAL       -A-  -B-  -C-     PRESSURE       VON MISES
0        31           0GRID CS  4 GP
0                CENTER  X  -1.000000E+01  XY  -2.000000E+00   A   3.000000E+01  LX 0.00 0.60-0.80  -4.000000E+00    2.500000E+02
                         Y  -1.100000E+01  YZ   1.000000E+00   B  -1.200000E+01  LY 0.00 0.80 0.60
                         Z   3.000000E+01  ZX  -1.000000E+00   C  -7.000000E+00  LZ 1.00 0.00 0.00
0                     5  X  -1.000000E+01  XY   2.000000E+00   A   4.000000E+01  LX 0.00-0.60-0.80  -5.000000E+00    3.100000E+02
                         Y  -1.500000E+01  YZ  -8.000000E+00   B  -1.500000E+01  LY-0.00 0.80-0.60
                         Z   4.000000E+01  ZX   8.000000E+00   C  -1.400000E+01  LZ 1.00 0.00 0.00
"""  # noqa: E501
    found = read(table(column="VON MISES", pick="all"), nastran_page(1, 1, solids))
    assert (found.tolist(), found.labels.tolist()) == ([250, 310], ["31", "31"])
    bars = """\
  ELEMENT        SA1           AXIAL          SA-MAX     M.S.-T
    ID.          SB1           STRESS         SB-MAX     M.S.-C
0      41    1.000000E+00   5.000000E+01   5.100000E+01
             9.000000E+00                  5.900000E+01
"""
    for column, values in (("SA-MAX", [51]), ("SB-MAX", [59]), ("AXIAL STRESS", [50])):
        assert read(table(column=column, pick="all"), nastran_page(1, 1, bars)).tolist() == values


def abaqus(increment, k):
    stresses = "".join(
        f"""
   THE FOLLOWING TABLE IS PRINTED AT THE INTEGRATION POINTS FOR ELEMENT TYPE {kind} AND ELEMENT SET
   ASSEMBLY_{name}

    ELEMENT  PT FOOT-       S11         MISES
                NOTE

{element:12d}   1 {note}      {-peak * k:7.1f}     {peak * k:7.1f}
{element:12d}   2 {note}      1.5000E-02   2.500

 MAXIMUM               1.5000E-02  {peak * k:7.1f}
 ELEMENT                 {element + 900:6d}      {element + 900:6d}
"""
        for kind, name, element, peak, note in (
            ("CPS4", "WEB", 1, 310, "  "),
            ("CPS3", "LUG", 7, 120, "OR"),
        )
    )
    return f"""
                                INCREMENT     {increment} SUMMARY

 STEP TIME COMPLETED       {increment / 2:.3f}    ,  TOTAL TIME COMPLETED        {increment / 2:.3f}

                             E L E M E N T   O U T P U T
{stresses}
                                       N O D E   O U T P U T

   THE FOLLOWING TABLE IS PRINTED FOR ALL NODES

       NODE FOOT-  U1             U2
            NOTE

       102      7.0000000E-04 {-0.004 * k:14.7E}
       103      1.4000000E-03  0.0000000E+00

 MAXIMUM        1.4000E-03   0.000
 AT NODE               103         103
"""


def test_abaqus(read):
    text = abaqus(1, 2) + abaqus(2, 1)
    nodes = partial(table, after="N O D E   O U T P U T")
    assert read(nodes(column="U2", pick="all"), text).tolist() == [-0.004, 0]
    assert read(nodes(column=2, pick="max"), text) == 0
    assert read(table(column="U2", row="102"), text) == -0.004
    found = read(table(after="E L E M E N T   O U T P U T", column="MISES", pick="all"), text)
    assert found.tolist() == [310, 2.5, 120, 2.5]
    assert found.labels.tolist() == ["1, 1", "1, 2", "7, 1", "7, 2"]
    assert read(table(column="S11", pick="min", step="last"), text) == -310
    assert read(table(after="ASSEMBLY_LUG", column="MISES", pick="max"), text) == 120


def ansys_page(step, body):
    return f"""
  ***** POST1 NODAL STRESS LISTING *****

  LOAD STEP=     {step}  SUBSTEP=     1
   TIME=    {step}.0000      LOAD CASE=   0

  THE FOLLOWING X,Y,Z VALUES ARE IN GLOBAL COORDINATES

{body}"""


def ansys_rows(nodes, k):
    lines = (f"{n:8d} {n:11.5E}{-n:12.5E}  {k * (60 - n):.3f}\n" for n in nodes)
    return "    NODE    S1          S3          SEQV\n" + "".join(lines)


def test_ansys(read):
    summary = (
        "\n MAXIMUM VALUES\n NODE        9000        9000        9000\n VALUE   1.0  2.0  59.0\n"
    )
    text = "".join(
        ansys_page(step, ansys_rows([1, 2, 3], k))
        + ansys_page(step, ansys_rows([4, 5], k))
        + summary
        for step, k in ((1, 1.5), (2, 1))
    )
    for column in ("SEQV", 3):
        found = read(table(after="NODAL STRESS LISTING", column=column, pick="all"), text)
        assert found.tolist() == [59, 58, 57, 56, 55]
    assert read(table(column="S3", pick="min", step=1), text) == -5


def test_ansys_elements_that_share_nodes_are_no_steps(read):
    elements = [(1, [1, 2, 3], 1.5), (2, [2, 3, 4], 1), (3, [2, 3, 4], 1)]
    body = "".join(
        f"\n  ELEMENT= {e:7d}        PLANE182\n{ansys_rows(n, k)}" for e, n, k in elements
    )
    found = read(table(after="STRESS LISTING", column="SEQV", pick="all"), ansys_page(1, body))
    assert (len(found), found["1, 1"]) == (9, 88.5)


def test_ngspice(read):
    head = "-" * 60 + "\nIndex   time            v(out)          \n" + "-" * 60 + "\n"
    lines = [f"{i}\t{i * 1e-3:e}\t{v:e}\t\n" for i, v in enumerate([0, 4.5, -1, 2])]
    text = "   Transient Analysis  Mon May  4 10:11:12  2020\n" + head + "".join(lines[:2])
    text += "\f\n" + head.partition("\n")[2] + "".join(lines[2:])
    for column in ("v(out)", 2):
        found = read(table(after="Transient Analysis", column=column, pick="all"), text)
        assert found.tolist() == [0, 4.5, -1, 2]


def test_opensees_recorders(read):
    text = "0.2 0.00125 -4e-05\n0.4 0.0025 -8.1e-05\n0.8 0.011 0\n"
    assert read(table(column=0), text) == 0.8
    found = read(table(column=1, pick="all"), text)
    assert (found.max(), found.labels.tolist()) == (0.011, ["0.2", "0.4", "0.8"])
