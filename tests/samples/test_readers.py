import io
import re
import zipfile

import numpy as np
import pytest

from mimetic_engine.errors import InputError, MimeticWarning
from mimetic_engine.io.fields.csv_rows import csv_rows
from mimetic_engine.io.fields.reader import describe_samples, read_samples
from tests.samples import files
from tests.samples.files import (
    BAD,
    COMPLETE,
    CSV,
    MASKED,
    POINTS,
    VALUES,
    U,
    V,
    X,
    Y,
    rows,
    saved,
    write,
)

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*form a grid")


@pytest.mark.parametrize("name", [*COMPLETE, *MASKED])
def test_every_spelling_gives_the_same_field(name, tmp_path):
    samples = read_samples(write(tmp_path, (COMPLETE | MASKED)[name]))
    valid = ~BAD | (name in COMPLETE)
    np.testing.assert_array_equal(samples.valid, valid)
    np.testing.assert_array_equal(samples.points[:, :2], POINTS)
    np.testing.assert_array_equal(samples.values[valid, :2], VALUES[valid])


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("csv", (None, None)),
        ("line of units", ("mm", "m/s")),
        ("code page", ("µm", None)),
        ("units between spaces", ("m", "m/s")),
        ("insight", ("mm", "m/s")),
        ("davis", ("mm", "m/s")),
        ("pivlab", ("px", "px/frame")),
        ("pivlab as tecplot", ("m", "m/s")),
    ],
)
def test_units(name, units, tmp_path):
    samples = read_samples(write(tmp_path, (COMPLETE | MASKED)[name]))
    assert (samples.length_unit, samples.value_unit) == units


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("a,b,c,d\n", ["c", "D", "b", "a"]),
        ("a,b,c,d\n", {"x": "c", "y": 3, "u": "b", "v": 0}),
        ("a,b,x,y\n", {"u": "b", "v": "a"}),
        ("", [2, 3, 1, 0]),
        ("", ["v", "u", "x", "y"]),
    ],
)
def test_columns_settle_the_roles(header, columns, tmp_path):
    path = write(tmp_path, header + rows(V, U, POINTS, separator=","))
    samples = read_samples(path, columns=columns)
    np.testing.assert_array_equal(np.c_[samples.points, samples.values], np.c_[POINTS, VALUES])


def test_field_chooses_among_vectors_and_scalars(tmp_path):
    path = write(tmp_path, "x y Bx By Ex Ey p T\n" + rows(POINTS, VALUES, -VALUES, X * Y, X + Y))
    with pytest.raises(InputError, match=r"several vectors.*`field`.*'b', 'e'"):
        read_samples(path)
    np.testing.assert_array_equal(read_samples(path, field="E").values, -VALUES)
    np.testing.assert_array_equal(read_samples(path, field="t", scalar=True).values[:, 0], X + Y)
    assert describe_samples(path)["fields"] == {"vectors": ["b", "e"], "scalars": ["p", "T"]}


def test_a_lone_scalar_needs_no_name(tmp_path):
    for content in (rows(POINTS, U), "x y pressure\n" + rows(POINTS, U)):
        samples = read_samples(write(tmp_path, content), scalar=True)
        np.testing.assert_array_equal(samples.values[:, 0], U)


def test_six_unnamed_columns_in_space(tmp_path):
    table = np.random.default_rng(0).normal(size=(40, 6))
    samples = read_samples(write(tmp_path, saved(np.save, table)))
    np.testing.assert_array_equal(np.c_[samples.points, samples.values], table)


def test_vtk_cell_data_lie_at_the_centres(tmp_path):
    content = files.VTK + "CELL_DATA 20\nVECTORS U double\n" + rows(VALUES[:20], X[:20])
    samples = read_samples(write(tmp_path, content))
    np.testing.assert_allclose(samples.points[[0, -1], :2], [[0.25, 2.125], [2.25, 1.375]])
    np.testing.assert_array_equal(samples.values[:, :2], VALUES[:20])


def test_tecplot_zones_share_and_omit_variables(tmp_path):
    second = "ZONE I=6, J=5, F=BLOCK, VARSHARELIST=([1]=1), PASSIVEVARLIST=[4]\n"
    content = COMPLETE["tecplot, points"] + second + files.block(Y + 5, U)
    samples = read_samples(write(tmp_path, content), zeros="valid")
    expected = np.c_[X, Y + 5, U, 0 * U]
    np.testing.assert_array_equal(np.c_[samples.points, samples.values][30:], expected)


def test_zeros_are_values_unless_said_otherwise(tmp_path):
    path = write(tmp_path, rows(POINTS, files.blanked(0)))
    with pytest.warns(MimeticWarning, match="3 vectors are exactly zero"):
        assert read_samples(path).valid.all()
    np.testing.assert_array_equal(read_samples(path, zeros="masked").valid, ~BAD)
    assert read_samples(write(tmp_path, MASKED["davis"]), zeros="valid").valid.all()


def test_a_doubtful_flag_is_reported_and_can_be_settled(tmp_path):
    path = write(tmp_path, rows(POINTS, VALUES, ~BAD))
    with pytest.warns(MimeticWarning, match="27 rows with column 4 > 0"):
        np.testing.assert_array_equal(read_samples(path).valid, ~BAD)
    columns = ["x", "y", "u", "v", "invalid"]
    np.testing.assert_array_equal(read_samples(path, columns=columns).valid, BAD)


def test_a_square_array_warns_of_its_ambiguity(tmp_path):
    x, y = np.arange(5.0), 10 + np.arange(5.0)
    u, v = np.meshgrid(x, y)
    with pytest.warns(MimeticWarning, match=r"read as \[y, x\]"):
        samples = read_samples(write(tmp_path, saved(np.savez, x=x, y=y, u=u, v=v)))
    np.testing.assert_array_equal(samples.points, samples.values)


def test_a_spoilt_first_row_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(MimeticWarning, match="line 2 .* left out"):
        read_samples(write(tmp_path, "x y u v\nabout " + rows(POINTS, VALUES)))


def test_a_footer_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(MimeticWarning, match="line 32"):
        assert len(read_samples(write(tmp_path, CSV + "Total,1,2,3\n")).valid) == 30


@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_long_file_is_read_and_blamed_like_a_short_one(separator, tmp_path):
    table = np.random.default_rng(0).integers(-9999, 9999, (20_000, 4)) / 8
    table[:9000] = table[:9000].round()  # the first decimal mark comes late
    body = rows(table, separator=separator).replace(".", "," if separator == ";" else ".")
    lines = [f"pé{separator}{line}" for line in body.splitlines()]
    lines[15_000:15_000] = ["# a pause", ""]
    text = "\n".join([separator.join(["name", *"xyuv"]), *lines, ""])
    samples = read_samples(write(tmp_path, text))
    np.testing.assert_array_equal(np.c_[samples.points, samples.values], table)
    with pytest.raises(InputError, match="line 20004 has 3 values"):
        read_samples(write(tmp_path, text + separator.join("p12")))


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


TECPLOT = COMPLETE["tecplot, points"]
REFUSED = {
    "empty": ("\n \n", "empty"),
    "prose": ("Dear colleague,\nhere is the field.\n", "no rows of numbers"),
    "binary": (bytes(range(256)) * 4, "binary"),
    "binary tecplot": (b"#!TDV112" + bytes(40), "export it as ASCII"),
    "grib": (b"GRIB\0\0\0\2" + bytes(40) + b"7777", "GRIB file; convert it"),
    "cut in a row": (CSV[: CSV.rindex(",")], "line 31 has 3 values"),
    "a word for a number": (CSV.replace("\n1,2,-1.5", "\n1,2,oops"), "line 10, column 3: 'oops'"),
    "a word in the first row": (CSV.replace("v\n0,", "v\nabout 0,"), "line 2 has text"),
    "negatives in brackets": (re.sub(r"-([\d.]+)", r"(\1)", CSV), r"line 2, column 3: '\(3\)'"),
    "an empty column": ("x y u v\n" + rows(POINTS, U, np.nan * V), "no numbers in 'v'"),
    "two tables": (CSV + "Second run\n" + rows(POINTS, VALUES, separator=","), "line 32 has text"),
    "two decimal marks": (CSV.replace(",", ";") + "1;2;1,234;4\n", "one decimal mark"),
    "commas for both": (CSV.replace(".", ","), "line"),
    "unknown headings": (CSV.replace("x,y,u,v", "a,b,c,d"), "`columns`"),
    "twice the same heading": ("x y u v u\n" + rows(POINTS, VALUES, X), "same role"),
    "mixed units": (CSV.replace("x,y", "x [m],y [mm]"), "differ in their units"),
    "nothing valid": ("x y u v valid\n" + rows(POINTS, VALUES, 0 * X), "none of the 30 rows"),
    "one endless line": ("1 " * 100_000, "one sample on each line"),
    "davis cut short": (MASKED["davis"].rsplit("\n", 3)[0], "promises 30 rows but the file has 28"),
    "davis absurd": (MASKED["davis"].replace(" 5 6 ", " 100000 10000 "), "promises 1,000,000,000"),
    "openfoam absurd": (COMPLETE["openfoam"].replace("A 30", "A 1000000000"), "promises"),
    "tecplot cut short": (TECPLOT[:-40], "promises 120 numbers"),
    "tecplot header alone": (TECPLOT[: TECPLOT.index("POINT") + 6], "promises 120 numbers"),
    "tecplot absurd": (TECPLOT.replace("I=6", "I=1000000000"), "over the limits"),
    "tecplot absurd repeat": (TECPLOT + "1000000000000*0\n", "repeats"),
    "tecplot times": (
        TECPLOT + "ZONE I=6, J=5, F=POINT, SOLUTIONTIME=2\n" + rows(POINTS, VALUES),
        "2 frames.*`select` one",
    ),
    "npy cut short": (COMPLETE["npy"][:-9], "cut short"),
    "npy absurd": (npy_header((10**9, 4)) + bytes(64), "promises"),
    "npy of objects": (saved(np.save, np.array([{}, []], object)), "real numbers"),
    "npz cut short": (COMPLETE["npz, columns"][:-30], "cut short"),
    "npz absurd": (zipped("x.npy", npy_header((10**9,))), "promises"),
    "spreadsheet": (zipped("xl/workbook.xml", "<workbook/>"), "as a spreadsheet"),
    "vtk absurd": (COMPLETE["vtk"].replace("POINTS 30", "POINTS 1000000000"), "truncated"),
    "vtk without data": (files.VTK, "only a mesh"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_file_and_the_cause(name, tmp_path):
    content, cause = REFUSED[name]
    with pytest.raises(InputError, match=f"field.dat: .*{cause}"):
        read_samples(write(tmp_path, content))


def test_csv_rows_agree_with_printf():
    rng = np.random.default_rng(1)
    numbers = rng.normal(size=3000) * 10.0 ** rng.integers(-120, 120, 3000)
    numbers = np.append(numbers, [0, 1, -10, 0.1, 9.99999999999, 1e-5, 1e22, 123.456, np.nan])
    short = np.array([float(f"{x:.12g}") for x in numbers])
    text = csv_rows([(numbers[:, None], 10), (short[:, None], 15)])
    expected = np.c_[[float(f"{x:.9e}") for x in numbers], short]
    np.testing.assert_array_equal(np.loadtxt(io.BytesIO(text), delimiter=","), expected)
