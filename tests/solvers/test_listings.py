"""Tables over pages, sets and steps, and files that were cut off."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesrel import readers

table = partial(readers.table, "out")
SAG = [10 * math.sin(math.pi * node / 120) for node in range(1, 121)]
HEADING = "    NODE      SAG\n"


def rows(values, first=1):
    return "".join(f"{node:8d} {value:12.5E}\n" for node, value in enumerate(values, first))


def paged(values, start, between, size=50):
    pages = [rows(values[i : i + size], i + 1) for i in range(0, len(values), size)]
    tops = [start, *[between] * len(pages)]
    return "".join(
        top.format(n) + page for n, (top, page) in enumerate(zip(tops, pages, strict=False), 1)
    )


@pytest.mark.parametrize("column", ["sag", 1])
@pytest.mark.parametrize(
    "between",
    [
        "\n DISPLACEMENTS\n" + HEADING,
        "\f DISPLACEMENTS    page {}\n\n" + HEADING,
        "1   BRIDGE    MAY 4, 2020   PAGE {}\n DISPLACEMENTS (CONTINUED)\n" + HEADING,
        "\n" + HEADING,
        "\n   - Page {} -\n",
        " *** WARNING *** small pivot\n",
        " CPU time = {}.5\n DISPLACEMENTS\n" + HEADING,
    ],
)
def test_pages_are_one_table(read, column, between):
    text = paged(SAG, " DISPLACEMENTS\n" + HEADING, between) + " REACTIONS\n" + rows([99, 98])
    found = read(table(after="DISPLACEMENTS", column=column, pick="all"), text)
    assert found.tolist() == pytest.approx(SAG, rel=1e-5)
    assert found.labels.tolist() == [str(node) for node in range(1, 121)]
    assert read(table(after="DISPLACEMENTS", column=column, pick="absmax"), text) == 10


@pytest.mark.parametrize("stamp", ["", " TIME = {}\n"])
@pytest.mark.parametrize(
    ("step", "peak"), [(None, 20), ("first", 10), (2, 30), (-2, 30), ("all", 30)]
)
def test_blocks_that_repeat_rows_are_steps(read, stamp, step, peak):
    tops = [f" DISPLACEMENTS\n{stamp.format(time)}{HEADING}" for time in (1, 3, 2)]
    text = "".join(
        paged(np.multiply(SAG, k), top, top) for k, top in zip((1, 3, 2), tops, strict=True)
    )
    assert read(table(after="DISPL", column="SAG", pick="max", step=step), text) == peak
    assert read(table(column="SAG", pick="max", step=step or "last"), text) == peak
    assert read(table(column="SAG", pick="max"), text) == 30
    assert read(table(after="DISPL", column=1, pick="all", step="all"), text)["60, step 3"] == 20
    with pytest.raises(ValueError, match="no step 4 of column 1, only 3"):
        read(table(after="DISPL", column=1, step=4), text)


def ccx(name, time, values, first):
    title = (
        f" stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set {name} and time  {time:.7E}"
    )
    lines = (
        f"{e:10d}   1" + f" {v:13.6E}" * 3 + f" {0:13.6E}" * 3 for e, v in enumerate(values, first)
    )
    return "\n".join(["", title, "", *lines, ""])


@pytest.mark.parametrize("column", [4, "szz"])
@pytest.mark.parametrize("first", [1, 2, 3], ids=["the same elements", "some shared", "others"])
def test_sets_are_one_table(read, column, first):
    text = "".join(
        ccx("WEB", time, [508.5 * k, 1], 1) + ccx("FLANGE", time, [2, 443 * k], first)
        for time, k in ((0.5, 3), (1, 1))
    )
    assert read(table(after="stresses", column=column, pick="max"), text) == 508.5
    assert read(table(after="set FLANGE", column=column, pick="max"), text) == 443


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("NODE FOOT-  U1  U2\n     NOTE\n\n   1   0.1  0.2\n   2   1.5  2.5\n", [0.1, 1.5]),
        ("node      U1     U2\n[-]   [mm]   [mm]\n 1  0.1  2\n 2  1.5  3\n", [0.1, 1.5]),
        ("POINT ID. TYPE U1 U2\n1 G 0.1 0.2\n2 G 1.5 2.5\n", [0.1, 1.5]),
        ("   node   U1\n0   101  0.1\n1   102  1.5\n", [0.1, 1.5]),
        ("part,U1\nwarning sign,0.1\npage 2,1.5\n", [0.1, 1.5]),
        (" node  U1\n 1  0.1\n\fACME SOLVER 3.1, job bridge\n 2  1.5\n", [0.1, 1.5]),
        ("   node    U2    U1\n      1   2.0   0.1\n      2   4.0\n", None),
        ("   node    U2    U1\n      1   2.0   0.1\n      2 ***********\n", None),
    ],
)
def test_a_heading_never_takes_its_neighbours_cell(read, text, values):
    if values is None:
        with pytest.raises(ValueError, match="not a number|does not match"):
            read(table(column="U1", pick="all"), text)
    else:
        assert read(table(column="U1", pick="all"), text).tolist() == values


def test_rows_that_may_go_on_with_the_table_are_pointed_out(read):
    with pytest.warns(UserWarning, match="from line 5 are not read, since 'FLANGE' ends"):
        assert read(table(after="WEB", column=1), f"WEB\n{rows([1, 2])}FLANGE\n{rows([9], 3)}") == 2


def test_a_set_that_is_new_in_the_last_step_belongs_to_it(read):
    text = ccx("WEB", 1, [900], 1) + ccx("PATCH", 2, [700], 5) + ccx("WEB", 2, [300], 1)
    assert read(table(after="stresses", column=2, pick="max"), text) == 700


def test_totals_are_steps_and_a_history_goes_on(read):
    totals = "".join(f" total force\n\n {force:.4E} 0.0\n" for force in (1, 9, 4))
    assert read(table(after="total force", column=0, pick="max"), totals) == 4
    history = "History\ntime u\n0.1 1\n0.2 9\nHistory\ntime u\n0.3 2\n0.4 4\n"
    assert read(table(after="History", column="u", pick="max"), history) == 9


def test_a_title_without_rows_never_gives_an_earlier_step_or_another_table(read):
    text = ccx("WEB", 1, [100], 1) + ccx("WEB", 2, [], 1)
    for rest in ("", ccx("WEB", 2, [0.001], 1).replace("stresses", "strains")):
        with pytest.raises(ValueError, match="no rows follow the last 'stresses'"):
            read(table(after="stresses", column=2), text + rest)


def test_a_row_is_a_position_or_a_label(read):
    text = HEADING + rows(range(1, 121))
    with pytest.warns(
        UserWarning, match='labelled 101. For the one labelled 100, write row = "100"'
    ):
        assert read(table(column="SAG", row=100), text) == 101
    assert read(table(column="SAG", row="100"), text) == 100
    with pytest.raises(ValueError, match="no row '500' .* 120 rows begin '1', '2'"):
        read(table(column="SAG", row="500"), text)


@pytest.mark.parametrize("column", ["s", -1])
@pytest.mark.parametrize(
    "text",
    [
        "x node s\n0.5 101 7.5\n1.5 102 -8.5\n",
        "case node s\n1 101 7.5\n1 102 -8.5\n",
        "node,s\n101.0,7.5\n102.0,-8.5\n",
        "node s\n1.01e+02 7.5\n1.02e+02 -8.5\n",
        'node,note,s\n101,"two\nlines, 3",7.5\n102,fine,-8.5\n',
        "\x1b[1mnode s\x1b[0m\n101 \x1b[32m7.5\x1b[0m\n\x1b[31m102 -8.5\x1b[0m\n",
        "node  s [MPa]\n 101 7.5000E+00\n 102-8.5000E+00\nTotal -1.0000E+00\n",
        "node u s\n101 1.0E+0007.5E+000\n102 1.0E+000-8.5E+000\n",
    ],
)
def test_nodes_however_they_are_written(read, column, text):
    assert read(table(column=column, row="102"), text) == -8.5
    found = read(table(column=column, pick="all"), text)
    assert found.tolist() == [7.5, -8.5]
    assert found.labels[1].endswith("102")


def test_the_column_of_labels_can_be_named(read):
    text = "i,a,b,member,s\n0,1,1,tie,7.5\n1,1,1,strut,-8.5\n"
    for label in ("member", 3):
        assert read(table(column="s", row="strut", label=label), text) == -8.5


@pytest.mark.parametrize(
    "last", ["0.03 7.75498", "0.03 7.7e-0", "0.03 7.7e", "0.03 -", "0.03", "0."]
)
def test_a_file_that_stops_inside_a_row_is_a_crash(read, last):
    above = "0.01 1.2e-05\n0.02 -4.4e-05\n"
    with pytest.raises(ValueError, match="stops inside"):
        read(table(column=1, pick="absmax"), above + last)
    assert read(table(column=1), above + "0.03 7.7e-05") == 7.7e-5
    assert read(table(column=0), "  7.75498") == 7.75498


FORMS = {
    "E": lambda v, digits: f"{v:.{digits}E}",
    "D": lambda v, digits: f"{v:.{digits}E}".replace("E", "D"),
    "three digits": lambda v, digits: "{}e{:+04d}".format(
        *(p := f"{v:.{digits}e}".split("e"))[:1], int(p[1])
    ),
    "comma": lambda v, digits: f"{v:.{digits}E}".replace(".", ","),
    "fixed": lambda v, digits: f"{v:.{digits}f}",
}


@st.composite
def listings(draw):
    """The text, the offsets at which rows begin and end, and each row's values."""
    form, digits = FORMS[draw(st.sampled_from(sorted(FORMS)))], draw(st.integers(1, 8))
    columns, size = draw(st.integers(1, 4)), draw(st.integers(1, 6))
    values = st.lists(
        st.floats(-9e4, 9e4).map(lambda v: round(v, 9)), min_size=columns, max_size=columns
    )
    cells = [
        [form(v, digits) for v in row] for row in draw(st.lists(values, min_size=1, max_size=14))
    ]
    # With no room to spare, a minus sign touches the cell before it.
    width = max(len(cell.lstrip("-")) for row in cells for cell in row) + draw(st.integers(1, 5))
    title = " RESULTS\n"
    heading = "  NODE" + "".join(f"C{i}".rjust(width) for i in range(columns)) + "\n"
    again = draw(
        st.sampled_from([title + heading, heading, "\n Page {}\n", "\f" + title + "\n" + heading])
    )
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text, spans = (title + heading).replace("\n", end), []
    for i, row in enumerate(cells):
        text += again.format(i).replace("\n", end) if i and not i % size else ""
        line = f"{7 * i + 1:6d}" + "".join(cell.rjust(width) for cell in row)
        spans.append((len(text), len(text) + len(line)))
        text += line + end
    exact = [[float(c.replace("D", "E").replace(",", ".")) for c in row] for row in cells]
    column = draw(st.integers(0, columns - 1))
    name = draw(st.sampled_from([f"C{column}", column + 1, column - columns]))
    return (
        text,
        spans,
        table(after="RESULTS", column=name, pick="all"),
        [row[column] for row in exact],
    )


@given(listings(), st.sampled_from(["utf-8", "utf-16"]))
def test_any_listing_reads_back_exactly(read, listing, encoding):
    text, _, reader, values = listing
    found = read(reader, text, encoding)
    assert found.tolist() == values
    assert found.labels.tolist() == [str(7 * i + 1) for i in range(len(values))]


@settings(max_examples=20)
@given(listings(), st.data())
def test_a_listing_cut_at_any_byte_gives_a_crash_or_whole_values(read, listing, data):
    text, spans, reader, values = listing
    start, end = data.draw(st.sampled_from(spans))
    for cut in range(start + 1, end):
        try:
            found = read(reader, text[:cut]).tolist()
        except ValueError:
            continue
        assert not text[start:cut].strip()
        assert found == values[: spans.index((start, end))]
