import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesrel.text.files import InputError
from bayesrel.text.tables import csv_text, escaped, read_column, read_table, unescaped

CLEAN = "id,Länge,g\n1,1200.5,-0.25\n2,3.125,1e-3\n"
EXPECTED = {"Länge": [1200.5, 3.125], "g": [-0.25, 0.001]}


def numbers(folder, data, names=("Länge", "g")):
    (path := folder / "runs.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    table = read_table(path, ["id", *names])
    table.require(names)
    return {name: [float(v) for v in column] for name, column in table.numbers(names).items()}


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ä", "a\u0308"),
        CLEAN.upper(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("-0", "−0").replace("1e-3", "1.0D-03"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        "sep=;\nid;Länge;g\n1;1.200,5;-0,25\n2;3,125;0,001\n",
        "id;Länge;g\n1;1\u00a0200,5;-0,25\n2;3,125;0,001\n",
        'Results; "second" batch, g\n\n' + CLEAN.replace("\n2", "\n\n ,,\n2") + ",,\n",
        CLEAN.replace("g\n", "g\n,mm,MPa\n"),
        CLEAN.replace("Länge,g", "Länge [mm], g (MPa) "),
        CLEAN.replace("\n2", "\nid,Länge,g\n2"),
        "g,note,Länge,id\n-0.25,fine,1200.5,1\n1e-3,,3.125,2",
        ",id,Länge,g\n0,1,1200.5,-0.25\n1,2,3.125,1e-3\n",
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    assert numbers(tmp_path, data) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('id,Länge,g\n1,"1,250",2\n', "line 2, column 'Länge'.*decimals or thousands"),
        ("id;Länge;g\n1;1.250;2\n", "decimals or thousands"),
        ("id;Länge;g\n1;2.5;1,250\n", "column 'g'.*decimals or thousands"),
        ("id;Länge;g\n1;2,5;1\n2;1.250;1\n", "line 3.*decimals or thousands"),
        ("id,Länge,g\n1,2,5,3\n", "line 2: more cells.*decimal commas"),
        ("id,Länge,g,\n1,2,5,3\n", "line 2: more cells"),
        ("id,Länge,g,G\n1,2,3,4\n", "'g' and 'G' could both be"),
        ("id,Lange,g\n1,2,3\n", "no column 'Länge'; the columns are 'id', 'Lange'"),
        (CLEAN + "Total,1203.625,0\n", "line 4.*totals"),
        ('id,Länge,g\n1,"2,3\n2,3,4\n', "line 2.*quotation marks"),
        ("1,2,3\n", "no row names the columns"),
        ("PK\x03\x04", "workbook"),
        (" \n", "is empty"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        numbers(tmp_path, text)


def test_the_usual_decimal_mark_needs_no_evidence(tmp_path):
    for text in ("id,Länge,g\n1,1.250,2\n", "id;Länge;g\n1;1,250;2\n"):
        assert numbers(tmp_path, text)["Länge"] == [1.25]


def test_names_that_differ_in_case_alone_stay_apart(tmp_path):
    assert numbers(tmp_path, "e,E\n1,2\n", ("E", "e")) == {"E": [2], "e": [1]}


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.booleans())
def test_numbers_come_back_exactly(tmp_path_factory, values, continental):
    text = csv_text([["id", "g"], *enumerate(values)])
    text = text.replace(",", ";").replace(".", ",") if continental else text
    assert numbers(tmp_path_factory.getbasetemp(), text, ["g"]) == {"g": values}


@given(st.text("=+-@'\t\n a,\"", max_size=6))
def test_text_is_never_a_formula_and_comes_back(text):
    (cell, number), *_ = csv.reader(io.StringIO(csv_text([[text, -1.5]])))
    assert not cell.lstrip().startswith(tuple("=+-@"))
    assert number == "-1.5"
    assert unescaped(escaped(text)) == text


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("355.5\n362\n349.25\n", None),
        ("355,5\n362\n349,25", None),
        ("355,5\n362,0\n349,25", None),
        ("fy\n355,5\n362,0\n349,25", "fy"),
        ("Yield strength, batch 7\n\nfy [MPa]\n355.5\n\n362\n349.25\n", "FY"),
        ("yield strength\n355.5\n362\n349.25\n", "yield strength"),
        ("specimen,fy\nA,355.5\nB,362\nC,\nD,349.25\n", None),
        (",fy\n0,355.5\n1,362\n2,349.25\n", None),
        ("Tests\nno;fy\n;MPa\n1;355,5\n2;362\n3;349,25\n", "fy"),
        ("Report,,\n,,\nno,date,fy\nA,May,355.5\nB,May,362\nC,May,349.25\n", "fy"),
        ("Details,,Values\nno,date,fy\nA,May,355.5\nB,May,362\nC,May,349.25\n", None),
        ("1\t355.5\n2\t362\n3\t349.25\n", 1),
        ("1  355.5\n2  362\n3  349.25\n", -1),
    ],
)
def test_one_column_of_measurements(tmp_path, text, column):
    (path := tmp_path / "tests.csv").write_text(text)
    assert read_column(path, column).tolist() == [355.5, 362, 349.25]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("no,fy\n1,355\n2,362\n", None, "several columns of numbers, 'no', 'fy'"),
        ("no,fy\n1,355\n2,362\n", "fu", "no column 'fu'; the columns are 'no', 'fy'"),
        ("fy\n355\n>400\n362\n", None, "line 3.*'>400' is not a number"),
        ("fy\n>400\n355\n362\n", None, "line 2.*'>400' is not a number"),
        ("part,fy\nA,#DIV/0!\nB,355\n", "fy", "line 2.*is not a number"),
        ("fy\n355\n362¹\n", None, "line 3.*is not a number"),
        ("part,fy\nA,355\nB,362\nStd. dev.,4.9\n", "fy", "line 4.*totals"),
        ("fy\n1,250\n1,300\n", None, "decimals or thousands"),
        ("fy\n355\n362\n", 1, "count from 0"),
        ("fy\nhigh\n", None, "no column of numbers"),
    ],
)
def test_a_doubtful_column_is_refused(tmp_path, text, column, message):
    (path := tmp_path / "tests.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_column(path, column)
