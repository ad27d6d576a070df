import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesrel import readers

NOT_NUMBERS = ["****", "NaN", "-nan(ind)", "Infinity", "1.#INF", "1.0E+999", "1.0E"]


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.0D+03", 1000), (".196937E-02", 0.00196937), ("1.733333-105", 1.733333e-105), ("-2.", -2)],
)
def test_fortran_forms_in_every_reader(read, text, value):
    assert readers.number(f" {text} ") == value
    assert read(readers.regex("out", "stress"), f"stress = {text} MPa") == value
    assert read(readers.regex("out", r"= (-?[\d.]+)"), f"stress = {text} MPa") == value
    assert read(readers.table("out", column=1), f"7 {text}") == value
    assert read(readers.json("out", "s"), f'{{"s": "{text}"}}') == value


@pytest.mark.parametrize("text", ["", "1_000", "1,5", "12-34", "1.0 2.0", "0x10", *NOT_NUMBERS])
def test_other_text_is_no_number(text):
    with pytest.raises(ValueError, match="not a number"):
        readers.number(text)


@pytest.mark.parametrize("text", NOT_NUMBERS)
@pytest.mark.parametrize("pick", ["last", "max"])
def test_an_earlier_number_never_stands_in_for_a_missing_one(read, text, pick):
    for reader in (
        readers.regex("out", r"^\d ", pick=pick),
        readers.table("out", column=1, pick=pick),
    ):
        with pytest.raises(ValueError, match="in out, .* is not a number"):
            read(reader, f"1 2.5\n2 {text}\n")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("EeDd"))
def test_any_double_is_read_back_exactly(value, letter):
    assert readers.number(f"{value:.17e}".replace("e", letter)) == value


def test_picks(read):
    text = "s: 2\ns: -9, then\ns: 5;\ns: 1\n"
    picks = {"first": 2, "last": 1, "min": -9, "max": 5, "absmax": 9}
    assert {pick: read(readers.regex("out", "s:", pick=pick), text) for pick in picks} == picks


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "node,Stress,u\n1,10.5,2\n2,-30.5,3\n",
        'Résultats\r\n\r\n"u";"node";" STRESS"\r\n2;1;10,5\r\n;;\r\n3;2;-30,5\r\n',
        "# node stress u\n  -  MPa mm\n ------\n 1 1.05E+01 2\n 2-3.05E+01 3\nend of job 7\n",
        "node\tstress\tu\n1\t10.5\t\n2\t-30.5\t3",
        "| node | stress |\n|---|---|\n| 1 | 10.5 |\n| 2 | -30.5 |\n",
        "node stress\n1 10,5\n\npage 2 of 2\nnode stress\n2 -30,5\n",
    ],
)
def test_a_table_as_programs_write_it(read, text, encoding):
    assert read(readers.table("out", column="stress", row=0), text, encoding) == 10.5
    assert read(readers.table("out", column="stress", pick="absmax"), text, encoding) == 30.5


@pytest.mark.parametrize("label", ["case 1 1.35G", "web; top", "a|b", "2024-03-01 10:00"])
@pytest.mark.parametrize("units", ["", ",MPa\n", "[-],\n"])
def test_no_label_hides_its_row(read, label, units):
    text = f"part,s\n{units}{label},9\ntie,2\n{label} again,7\n"
    assert read(readers.table("out", column="s", pick="all"), text).tolist() == [9, 2, 7]


def test_a_table_among_others(read):
    text = (
        "forces at 1\n1 5 6\nforces at 2\n*** node x y ***\n\n1 7 8\n2 9 4\nsum\n16 12\ntip 0.25\n"
    )
    assert read(readers.table("out", after="forces", column=-1, pick="max"), text) == 8
    assert read(readers.table("out", after="forces", column=1, row="2"), text) == 9
    assert read(readers.table("out", column=1, row="Tip"), text) == 0.25
    with pytest.raises(ValueError, match="choose one with after="):
        read(readers.table("out", column=1), text)


@pytest.mark.parametrize(
    ("reader", "text", "words"),
    [
        (readers.table("out", column="s"), "n s u\n1 2 3\n2 4\n", "does not match its header"),
        (readers.table("out", column="s"), "n,s\n1,2\n2,\n", "not a number"),
        (readers.table("out", column="s"), "n,s\nweb,\ntie,2\n", "not a number"),
        (readers.table("out", column="s"), "n,s\nweb,n/a\ntie,2\n", "not a number"),
        (readers.table("out", column="s"), "n,s\nweb,ERROR\ntie,2\n", "not a number"),
        (readers.regex("out", "s ="), "s = 1\u202f250.5\n", "not a number"),
        (readers.table("out", column="s"), "n\ts\n1\t1,234\n", "decimals or thousands"),
        (readers.table("out", column="s"), "s,s\n1,2\n", "two columns"),
        (readers.table("out", column="s"), "n,t\n1,2\n", "no column 's'"),
        (readers.table("out", column=0, row=1), "1 2\n", "no row 1"),
        (readers.table("out", column=0, after="end"), "1 2\n", "no line holds 'end'"),
        (readers.regex("out", "s ="), "s = 1,5", "not a number"),
        (readers.regex("out", "s ="), "t = 1", "nothing matches"),
        (readers.regex("other", "s ="), "s = 1", "wrote no other"),
        (readers.json("out", "s"), '{"s": NaN}', "not a number"),
        (readers.json("out", "s"), '{"s": true}', "not a number"),
        (readers.json("out", "s.0"), '{"s": "12"}', "is text"),
        (readers.json("out", "s"), '{"t": 1}', "no 's' among 't'"),
        (readers.json("out", "s"), '{"s": 1', "in out"),
    ],
)
def test_doubtful_output_is_a_crash(read, reader, text, words):
    with pytest.raises(ValueError, match=words):
        read(reader, text)


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"stress = ([\d.E+-]+)", "stress = 2,53120E+02", 253.12),
        (r"stress = ([\d.E+-]+)", "stress = 12,345.6", None),
        (r"stress = ([\d.E+-]+)", "stress = 253,12 MPa", None),
        (r"stress = ([\d.E+-]+)", "stress = 1'250.5", None),
        (r"stress = ([\d.E+-]+)", "stress = 1.5,2.5", 1.5),
        (r"stress = (\d+),", "stress = 12,13", 12),
        (r"stress = (\d+)", "stress = 253.12", 253.12),
        (r"stress = (\d\.\d\d)", "stress = 2.5312E+02", 253.12),
        (r"stress = ([\d.E]+)", "stress = 2.5312E+02", 253.12),
        (r"stress = ([\d.]+)", "stress = 2.5E", None),
        (r"stress.*(\d+\.\d+)", "stress = 253.12", None),
        (r"stress\D*([\d.]+)", "stress = -253.12", None),
        (r"stress = -?([\d.]+)", "stress = -253.12", 253.12),
        (r"stress = ([\d.]+)", "stress = 25.3\nstress = ******\n", None),
        (r"stress =", "stress = 1.25E+02\nstress = 2.53", None),
        (r"mode 1", "mode 1  4.5\nmode 12  88.0\n", 4.5),
        (r"stress", "stress = 4.5\nstress2 = 88.0\n", 4.5),
        (r"stress =", "stress = \x1b[1;31m253.12\x1b[0m", 253.12),
    ],
)
def test_a_match_is_a_whole_number_or_a_crash(read, pattern, text, value):
    if value is None:
        with pytest.raises(ValueError, match="not a number|inside"):
            read(readers.regex("out", pattern), text)
    else:
        assert read(readers.regex("out", pattern), text) == value


def test_all_values_come_with_labels(read):
    found = read(readers.regex("out", "s:", pick="all"), "s: 2\ns: -9\n")
    assert (found.tolist(), found.labels.tolist()) == ([2, -9], ["match 1", "match 2"])
    found = read(readers.json("out", "s", pick="all"), '{"s": {"web": 2, "flange": -9}}')
    assert (found.tolist(), found.labels.tolist()) == ([2, -9], ["web", "flange"])


def test_json_keys_lead_through_objects_and_lists(read):
    assert read(readers.json("out", "steps.-1.u.max"), '{"steps": [{}, {"u.max": 0.5}]}') == 0.5


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: readers.regex("out", "("), "not a regular expression"),
        (lambda: readers.regex("out", "(a)(b)"), "2 groups"),
        (lambda: readers.regex("out", "a", pick="maximum"), "pick"),
        (lambda: readers.regex("../out", "a"), "run's folder"),
        (lambda: readers.table("out", column=1.5), "column"),
    ],
)
def test_bad_options_are_refused_at_once(make, words):
    with pytest.raises(ValueError, match=words):
        make()
