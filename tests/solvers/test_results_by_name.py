"""CalculiX's files and mesh files."""

import numpy as np
import pytest

from bayesrel import readers

# Its principal stresses are 90, 20 and -10.
XX, YY, ZZ, XY, XZ, YZ = 70.0, 10.0, 20.0, 40.0, 0.0, 0.0
MISES = (0.5 * (70**2 + 30**2 + 100**2)) ** 0.5


def block(title, time, rows):
    lines = (label + "".join(f" {value:13.6E}" for value in values) for label, values in rows)
    return "\n".join(["", f" {title} and time  {time:.7E}", "", *lines, ""])


def increment(time, k):
    tensor, stresses = (
        np.array([XX, YY, ZZ, XY, XZ, YZ]),
        "stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set",
    )
    return (
        block(
            "displacements (vx,vy,vz) for set TIP", time, [("  102", [3 * k, 0, -4 * k])]
        ).replace("E+00\n", "E+00 L\n")
        + block(f"{stresses} WEB", time, [("   1   1", k * tensor), ("   1   2", tensor / 2)])
        + block(f"{stresses} FLANGE", time, [("   2   1", k * tensor / 4)])
        + block("total force (fx,fy,fz) for set FOOT", time, [("     ", [0, -9 * k, 0])])
    )


BUCKLING = "\n     B U C K L I N G   F A C T O R   O U T P U T\n\n MODE NO       BUCKLING\n"
BUCKLING += "                FACTOR\n\n      1   0.5353338E+02\n      2   0.1123187E+03\n"
MODE = "\n                    E I G E N V A L U E    N U M B E R     1\n" + increment(2, 1000)
DAT = increment(0.5, 2) + increment(1, 1) + BUCKLING + MODE


@pytest.mark.parametrize(
    ("result", "options", "value"),
    [
        ("mises", {"pick": "max"}, MISES),
        ("Von Mises stress", {"set": "flange"}, MISES / 4),
        ("stress mises", {"pick": "max", "step": "all"}, 2 * MISES),
        ("principal1", {"row": "1, 1"}, 90),
        ("stress principal 3", {"row": "1", "pick": "min"}, -10),
        ("tresca", {"pick": "max", "step": 1}, 200),
        ("sxy", {"pick": "min"}, 10),
        ("S12", {"pick": "min"}, 10),
        ("displacement", {}, 5),
        ("U3", {"row": "102"}, -4),
        ("displacements vz", {"pick": "absmax"}, 4),
        ("total force y", {"set": "FOOT"}, -9),
        ("buckling factor", {"row": "1"}, 53.53338),
    ],
)
def test_any_result_of_a_dat(read, result, options, value):
    assert read(readers.calculix("out.dat", result, **options), DAT) == pytest.approx(value)


@pytest.mark.parametrize(
    ("result", "options", "text", "words"),
    [
        ("mises", {}, DAT, "3 values; give a row, or a pick"),
        ("stress", {}, DAT, "component must be named.*'sxx'.*'mises'"),
        ("mises", {"set": "LUG"}, DAT, "only for 'WEB', 'FLANGE'"),
        ("temperature", {}, DAT, "it holds 'displacement', 'stress'"),
        ("mises", {"pick": "max"}, DAT.replace("7.000000E+01", "NaN"), "row '1, 1'.*not a number"),
        ("mises", {"pick": "max"}, DAT.replace(" 7.000000E+01", "*" * 13), "not a number"),
        ("displacement", {}, increment(1, 1)[:-5], "stops inside"),
    ],
    ids=range(7),
)
def test_a_doubtful_dat_is_a_crash(read, result, options, text, words):
    with pytest.raises(ValueError, match=words):
        read(readers.calculix("out.dat", result, **options), text)


def frd(form):
    text = (
        "    1C\n    2C" + " " * 29 + "1\n -1         7 0.00000E+00 0.00000E+00 0.00000E+00\n -3\n"
    )
    for step, k in ((1, 2), (2, 1)):
        text += (
            f"  100CL  10{step} {step:.9f}{2:12d}{0:22d}{step:5d}{1:12d}\n -4  STRESS      6    1\n"
        )
        text += "".join(
            f" -5  S{axes}         1    4\n" for axes in ["XX", "YY", "ZZ", "XY", "YZ", "ZX"]
        )
        for node, sign in ((7, -k), (1234567890, k / 2)):
            cells = (form(sign * value) for value in (XX, YY, ZZ, XY, 1e-9, 2e-9))
            text += f" -1{node:10d}{''.join(cells)}\n"
        text += " -3\n"
    return text + " 9999\n"


@pytest.mark.parametrize(
    "form",
    [
        lambda v: f"{v:12.5E}",
        lambda v: f"{v:12.5E}".replace(".", ","),
        lambda v: f"{v:.5E}".replace("E+", "E+0").replace("E-", "E-0"),
    ],
    ids=["touching", "decimal commas", "three-digit exponents"],
)
def test_a_frd(read, form):
    found = read(readers.calculix("out.frd", "mises", pick="all"), frd(form))
    assert found.tolist() == pytest.approx([MISES, MISES / 2])
    assert found.labels.tolist() == ["7", "1234567890"]
    assert read(readers.calculix("out.frd", "sxz", row="7", step=1), frd(form)) == -4e-9
    with pytest.raises(ValueError, match="stops inside"):
        read(readers.calculix("out.frd", "mises", pick="max"), frd(form)[:-10])


def test_a_frd_as_a_plain_table(read):
    text = frd(lambda v: f"{v:12.5E}").replace("1234567890", "         8")
    found = read(readers.table("out", after="STRESS", column=2, pick="all"), text)
    assert found.tolist() == [-70, 35]
    assert read(readers.table("out", after="STRESS", column="SYY", row="8"), text) == 5


STA = """SUMMARY OF JOB INFORMATION
  STEP      INC     ATT  ITRS     TOT TIME     STEP TIME      INC TIME
     1          1     1     2  0.100000E+01  0.100000E+01  0.100000E+01
     2          1     1U    9  0.100000E+01  0.000000E+00  0.100000E+01
     2          1     2     4  0.125000E+01  0.250000E+00  0.250000E+00
     2          2     1U    9  0.125000E+01  0.250000E+00  0.625000E-01
"""


def test_the_last_converged_increment_of_a_sta(read):
    found = [
        read(readers.calculix("out.sta", n), STA) for n in ("TOT TIME", "step time", "inc time")
    ]
    assert found == [1.25, 0.25, 0.25]
    assert read(readers.table("out", column="TOT TIME"), STA) == 1.25


POINTS, CELLS = np.eye(4, 3), [("tetra", [[0, 1, 2, 3]])]
SCALE = np.array([[0.5], [1], [0.25], [0]])


@pytest.mark.parametrize(
    ("file", "tensor"),
    [
        ("a.vtu", [XX, YY, ZZ, XY, YZ, XZ]),
        ("a.vtu", [XX, XY, XZ, XY, YY, YZ, XZ, YZ, ZZ]),
        ("a.xdmf", [XX, XY, XZ, YY, YZ, ZZ]),
        ("a.med", [XX, YY, ZZ, XY, XZ, YZ]),
    ],
)
def test_mesh_files(tmp_path, file, tensor):
    meshio = pytest.importorskip("meshio")
    data = {"Stress": SCALE * tensor, "U": SCALE * [3.0, 0, -4]}
    meshio.Mesh(POINTS, CELLS, data, {"damage": [[0.25]]}).write(tmp_path / file)
    found = readers.mesh(file, "stress mises", pick="all")(tmp_path)
    assert (found.max(), found.labels[found.argmax()]) == (pytest.approx(MISES), "point 1")
    assert readers.mesh(file, "Stress principal3", pick="min")(tmp_path) == pytest.approx(-10)
    assert readers.mesh(file, "U", pick="max")(tmp_path) == 5
    assert readers.mesh(file, "U z", row=0)(tmp_path) == -2
    assert readers.mesh(file, "damage")(tmp_path) == 0.25
    with pytest.raises(ValueError, match="no array 'strain' among"):
        readers.mesh(file, "strain")(tmp_path)
    (tmp_path / file).write_bytes((tmp_path / file).read_bytes()[:200])
    with pytest.raises(ValueError, match="cannot read the mesh"):
        readers.mesh(file, "U")(tmp_path)


def test_a_measure_of_stress_needs_the_shear(tmp_path):
    meshio, mises = pytest.importorskip("meshio"), readers.mesh("a.vtu", "s mises", pick="max")
    data = {"s_xx": np.zeros(4), "s_yy": np.zeros(4)}
    meshio.Mesh(POINTS, CELLS, data).write(tmp_path / "a.vtu")
    with pytest.raises(ValueError, match="write 'xy' too"):
        mises(tmp_path)
    meshio.Mesh(POINTS, CELLS, data | {"s_xy": np.ones(4)}).write(tmp_path / "a.vtu")
    assert mises(tmp_path) == pytest.approx(3**0.5)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_the_last_step_of_a_series_counts(tmp_path, monkeypatch):
    meshio, netcdf = pytest.importorskip("meshio"), pytest.importorskip("netCDF4")
    monkeypatch.chdir(tmp_path)  # where meshio writes the arrays of a series
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as series:
        series.write_points_cells(POINTS, CELLS)
        for time in range(3):
            series.write_data(time, {"disp": time * SCALE * [3.0, -4]})
    with netcdf.Dataset("a.e", "w") as file:
        for name, size in {"time_step": None, "nodes": 4, "names": 2, "letters": 8}.items():
            file.createDimension(name, size)
        names = np.array([b"disp_x", b"disp_y"], dtype="S8").view("S1").reshape(2, 8)
        file.createVariable("name_nod_var", "S1", ("names", "letters"))[:] = names
        for number, size in ((1, 3.0), (2, -4.0)):
            values = file.createVariable(f"vals_nod_var{number}", "f8", ("time_step", "nodes"))
            values[:] = np.arange(3)[:, None] * size * SCALE.T
    monkeypatch.undo()
    for name in ("a.xdmf", "a.e"):
        assert readers.mesh(name, "disp", pick="max")(tmp_path) == 10
        assert readers.mesh(name, "disp y", pick="min", step=2)(tmp_path) == -4
