"""Tables as flows: fill values, options, conventions and frames."""

import numpy as np
import pandas as pd
import pytest

from mimetic_engine import read_samples
from mimetic_engine.errors import InputError, MimeticWarning
from mimetic_engine.io.fields.fill import no_data
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.reader import describe_samples
from mimetic_engine.io.fields.table_flow import table_flow

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")

Y, X = (each.ravel() for each in np.mgrid[1:4:4j, 1:6:6j])
U, V = 1 + X * Y, X - Y / 4 + 0.125
POINTS, VALUES = np.column_stack([X, Y]), np.column_stack([U, V])


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.fixture
def opened(tmp_path):
    def open_text(text, **options):
        (tmp_path / "flow.txt").write_text(text)
        return table_flow(tmp_path / "flow.txt", ReadOptions(**options))

    return open_text


def check(flow, points=POINTS, values=VALUES, index=0):
    frame = flow.frame(index)
    assert frame.valid.all()
    np.testing.assert_allclose(flow.points if frame.points is None else frame.points, points)
    np.testing.assert_allclose(frame.values, values)


@pytest.mark.parametrize("fill", [-9999, -999, -999.9, 9999, -32768, 1e20, np.float32(-9.99e8)])
@pytest.mark.parametrize("components", [[0], [1], [0, 1]])
def test_a_fill_value_is_no_data_and_the_guess_is_reported(fill, components):
    values = VALUES.copy()
    values[np.ix_(X > 2, components)] = fill
    with pytest.warns(MimeticWarning, match="taken to mean no data"):
        assert (no_data(values) == (X > 2)).all()
    assert (no_data(values, [float(fill)]) == (X > 2)).all()
    assert not no_data(values, []).any()


@pytest.mark.parametrize(
    "values",
    [
        np.column_stack([np.arange(-1200.0, 1200), np.arange(-1200.0, 1200)]),
        np.column_stack([np.repeat(np.arange(-99.0, 100, 33), 20), np.zeros(140)]),
        np.tile([999.0, 0], (30, 1)),
        np.vstack([np.zeros((30, 2)), np.tile([99.0, 0], (5, 1))]),
        1e20 * VALUES,
    ],
)
def test_a_speed_that_belongs_to_the_field_is_no_fill_value(values):
    assert not no_data(values).any()


def test_a_fill_value_among_real_speeds_shows_by_repeating():
    values = 60 * np.random.default_rng(0).normal(size=(500, 2))
    values[:100] = -99
    with pytest.warns(MimeticWarning, match="-99 "):
        assert (no_data(values) == (np.arange(500) < 100)).all()


def test_the_options_act(opened):
    text = "X [mm],Y [mm],Ux,Uy\n" + lines(X, Y, U, V)
    check(opened(text, flip=["v", "X"]), POINTS * [-1, 1], VALUES * [1, -1])
    check(opened(text, flip=["Ux"]), values=VALUES * [-1, 1])
    assert (opened(text, missing=[7]).frame(0).valid == (U != 7)).all()
    assert opened(text, periodic=["y"]).periodic == (False, True)
    assert opened(text, coordinates="lonlat", radius=2.5).radius == 2.5
    assert opened(text, coordinates="axisymmetric").axis_names == ("r", "z")


@pytest.mark.parametrize(
    "option",
    [
        {"flip": ["w"]},
        {"flip": "v"},
        {"periodic": ["z"]},
        {"select": {"level": 850}},
        {"select": {"x": 850}},
        {"radius": 3.0},
        {"radius": -1.0, "coordinates": "lonlat"},
        {"coordinates": "polar"},
        {"missing": ["none"]},
    ],
)
def test_a_wrong_option_is_refused_by_name(option, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,u,v\n" + lines(X, Y, U, V))
    with pytest.raises(InputError, match=f"a.csv: `{next(iter(option))}`"):
        read_samples(tmp_path / "a.csv", **option)


@pytest.mark.parametrize(
    ("heading", "columns", "system"),
    [
        ("lon,lat,u,v", (X, Y, U, V), "lonlat"),
        ("Latitude,Longitude,v10,u10", (Y, X, V, U), "lonlat"),
        ("LAT (°N),LON (°E),northward_wind,eastward_wind", (Y, X, V, U), "lonlat"),
        ("x [degrees_east],y [degrees_north],u,v", (X, Y, U, V), "lonlat"),
        ("x [deg],y [deg],u,v", (X, Y, U, V), "lonlat"),
        ("lon,lat,z,uo,vo", (X, Y, 0 * X + 5, U, V), "lonlat"),
        ("x,y,lon,lat,u,v", (X, Y, X + 9, Y + 9, U, V), "cartesian"),
        ("r,z,u,w", (X, Y, U, V), "axisymmetric"),
        ("z,r,Vz,Vr", (Y, X, V, U), "axisymmetric"),
        ("x,r,u,v", (Y, X, V, U), "axisymmetric"),
        ("x-coordinate,y-coordinate,axial-velocity,radial-velocity", (Y, X, V, U), "axisymmetric"),
        ("x,y,x (mm)[mm],y (mm)[mm],U[m/s],V[m/s]", (X - 1, Y - 1, X, Y, U, V), "cartesian"),
        ("x [px],y [px],x [m],y [m],u [m/s],v [m/s]", (8 * X, 8 * Y, X, Y, U, V), "cartesian"),
        ("x,y,u,v,x,y", (X, Y, U, V, X, Y), "cartesian"),
        ("x,y,u,v,T", (X, Y, U, V, 300 + (X > 3)), "cartesian"),
    ],
)
def test_headings_say_what_the_coordinates_are(opened, heading, columns, system):
    flow = opened(heading + "\n" + lines(*columns))
    assert flow.coordinates == system
    check(flow)


def test_comsol_s_swirl_comes_last(opened):
    flow = opened(
        "% Length unit: mm\n% r  z  u (m/s)  v (m/s)  w (m/s)\n"
        + lines(X, Y, U, X, V, separator=" ")
    )
    check(flow, values=np.column_stack([U, V, X]))
    assert (flow.length_unit, flow.value_unit) == ("mm", "m/s")


@pytest.mark.parametrize("heading", ["x,y,speed,direction", "lon,lat,wspd,wdir", "x,y,a,b [deg]"])
def test_speed_and_direction_are_ambiguous(opened, heading):
    with pytest.raises(InputError, match="convention is ambiguous"):
        opened(heading + "\n" + lines(X, Y, U, V))


@pytest.mark.parametrize(("good", "bad"), [('"Valid"', '"Rejected"'), (0, 16)])
def test_dantec_s_status(opened, good, bad):
    head = '>>*HEADER*<<\nGridSize:{Width=6, Height=4}\n>>*DATA*<<\n"X (mm)[mm]","Y (mm)[mm]",'
    status = np.where(X > 2, bad, good)
    flow = opened(head + '"Status[-]","U[m/s]","V[m/s]"\n' + lines(X, Y, status, U, V))
    assert (flow.frame(0).valid == (X <= 2)).all()


def test_a_status_that_is_not_known_is_reported(opened):
    with pytest.warns(MimeticWarning, match=r"'Odd'.*left out"):
        flow = opened("x,y,u,v,status\n" + lines(X, Y, U, V, np.where(X > 2, "Odd", "valid.")))
    assert (flow.frame(0).valid == (X <= 2)).all()


def test_indices_do_not_stand_in_for_lengths_that_are_not_numbers(opened):
    with pytest.raises(InputError, match=r"'1\.0 mm' is not a number"):
        opened("x,y,x [mm],y [mm],u,v\n" + lines(X, Y, [f"{x} mm" for x in X], Y, U, V))


@pytest.mark.parametrize(
    "heading",
    [
        "Density,Momentum_x,Momentum_y,Energy",
        "rho,rhou,rhov,e",
        ",".join(f"Conservative_{n}" for n in "1234"),
    ],
)
def test_momentum_is_divided_by_density(opened, heading):
    with pytest.warns(MimeticWarning, match="momentum, not velocity"):
        check(opened(f"x,y,{heading}\n" + lines(X, Y, Y, Y * U, Y * V, X)))


def zone(settings, scale, rows=slice(None)):
    columns = X[rows], Y[rows], scale * U[rows], scale * V[rows]
    return f"ZONE {settings}, I=6, J={len(columns[0]) // 6}, F=POINT\n" + lines(
        *columns, separator=" "
    )


def stacked(heading, *labels):
    parts = (
        lines(*([each] * 24 for each in at), X, Y, k * U, k * V)
        for k, *at in zip((1, 2), *labels, strict=True)
    )
    return heading + "\n" + "".join(parts)


TECPLOT = 'VARIABLES = "x", "y", "u", "v"\n'
HALVES = slice(12), slice(12, 24)
SERIES = {
    "time column": (stacked("time,x,y,u,v", (0.5, 2)), [0.5, 2], {"time": 2}),
    "dates": (
        stacked("date,x,y,u,v", ("2020-01-01", "2020-01-02")),
        ["2020-01-01", "2020-01-02"],
        {"time": "2020-01-02"},
    ),
    "levels": (stacked("level,x,y,u,v", (500, 850)), [0, 1], {"level": 850}),
    "cases": (stacked("flap,x,y,u,v", ("up", "down")), [0, 1], {"flap": "down"}),
    "no column": (stacked("x,y,u,v"), [0, 1], {"frame": 1}),
    "COMSOL": (
        "% x   y   u (m/s) @ t=0.5, q=4 v (m/s) @ t=0.5, q=4 "
        "u (m/s) @ t=2, q=4 v (m/s) @ t=2, q=4\n" + lines(X, Y, U, V, 2 * U, 2 * V, separator="  "),
        [0.5, 2],
        {"t": 2},
    ),
    "zones": (TECPLOT + zone('T="a"', 1) + zone('T="b"', 2), [0, 1], {"frame": 1}),
    "timed blocks": (
        TECPLOT + "".join(zone(f"SOLUTIONTIME={k}", k, rows) for rows in HALVES for k in (2, 1)),
        [1, 2],
        {"time": 2},
    ),
}


@pytest.mark.parametrize("name", SERIES)
def test_frames_are_neither_averaged_nor_cut(name, opened, tmp_path):
    text, times, select = SERIES[name]
    flow = opened(text)
    assert list(flow.times) == times
    check(flow)
    check(flow, values=2 * VALUES, index=1)
    assert describe_samples(tmp_path / "flow.txt")["frames"] == 2
    np.testing.assert_allclose(
        read_samples(tmp_path / "flow.txt", select=select).values, 2 * VALUES
    )
    with pytest.raises(InputError, match=r"2 frames.*`select`.*`helmholtz`"):
        read_samples(tmp_path / "flow.txt")


def test_zones_side_by_side_are_one_frame(opened):
    flow = opened(TECPLOT + "".join(zone('T="block"', 1, rows) for rows in HALVES))
    assert len(flow.times) == 1
    check(flow)


def test_zones_of_different_lengths_keep_their_rows(opened):
    flow = opened(TECPLOT + zone('T="Frame 1"', 1, slice(12)) + zone('T="Frame 2"', 2))
    assert flow.layout.shape == (36,)
    assert flow.frame(0).valid.sum() == 12
    assert flow.frame(1).rows.tolist() == list(range(12, 36))
    check(flow, values=2 * VALUES, index=1)


def test_frames_with_rows_shuffled_and_missing_share_their_points():
    table = pd.concat(pd.DataFrame({"t": k, "x": X, "y": Y, "u": k * U, "v": V}) for k in (1, 2, 3))
    table = table.sample(frac=0.9, random_state=0)
    flow = table_flow(table, ReadOptions())
    assert list(flow.times) == [1, 2, 3]
    for index in range(3):
        frame = flow.frame(index)
        own = table.iloc[frame.rows[frame.valid]]
        assert frame.points is None
        assert len(own) == (own.t == index + 1).sum() == (table.t == index + 1).sum()
        np.testing.assert_array_equal(own[["x", "y"]], flow.points[frame.valid])
        np.testing.assert_array_equal(own[["u", "v"]], frame.values[frame.valid])


def test_a_bad_frame_is_named_and_the_others_are_read(opened):
    flow = opened(TECPLOT + zone("SOLUTIONTIME=1", np.nan) + zone("SOLUTIONTIME=2", 1))
    with pytest.raises(InputError, match=r"flow\.txt: time 1: .*no numbers"):
        flow.frame(0)
    check(flow, index=1)


def test_a_dataframe_s_index_and_nullable_columns():
    dates = pd.to_datetime(["2020-01-01", "2020-01-02"])
    index = pd.MultiIndex.from_product([dates, Y[::6], X[:6]], names=["time", "y", "x"])
    table = pd.DataFrame({"u": np.tile(U, 2), "v": np.tile(V, 2).astype(str), "who": "a"}, index)
    table["u"] = table["u"].astype("Int64")
    table.iloc[30, 0] = pd.NA
    flow = table_flow(table, ReadOptions())
    assert list(flow.times) == ["2020-01-01T00:00:00", "2020-01-02T00:00:00"]
    check(flow)
    assert np.flatnonzero(~flow.frame(1).valid).tolist() == [6]


def test_a_workbook_with_notes_titles_and_numbers_as_text(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Run 7, by night"])
    for name, scale in (("first", 1), ("second", 2)):
        sheet = book.create_sheet(name)
        for row in (["Wake, 3 m/s"], [], [None, "x\n[mm]", "y [mm]", "u", "v"]):
            sheet.append(row)
        for x, y, u, v in zip(X, Y, scale * U, scale * V, strict=True):
            sheet.append([None, x, y + 0.5, str(u), str(v).replace(".", ",")])
    book.save(tmp_path / "run.xlsx")
    flow = table_flow(tmp_path / "run.xlsx", ReadOptions())
    assert flow.frame_names == ["sheet 'first'", "sheet 'second'"]
    assert flow.length_unit == "mm"
    check(flow, np.column_stack([X, Y + 0.5]), 2 * VALUES, 1)
    samples = read_samples(tmp_path / "run.xlsx", select={"sheet": "first"})
    np.testing.assert_allclose(samples.values, VALUES)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_long_file_is_read_exactly_and_a_short_row_in_it_is_refused(opened, separator):
    data = np.random.default_rng(0).normal(size=(8000, 4)).round(7)
    data[5000, 2:] = np.nan
    text = lines("x", "y", "u", "v", separator=separator) + lines(*data.T, separator=separator)
    np.testing.assert_array_equal(opened(text).frame(0).values, data[:, 2:])
    with pytest.raises(InputError, match="line 8002 has 3 values"):
        opened(text + lines([1.5], [2], [3], separator=separator))


def test_a_dash_for_a_unit_does_not_hide_a_coordinate(opened):
    flow = opened("% Length unit,mm\n% x,y,u,v\n%,-,-,-\n" + lines(X, Y, U, V))
    check(flow)
    assert flow.length_unit == "mm"


def test_a_row_of_totals_is_no_frame(opened):
    rows = [f"2020-01-0{day},{k % 4},{k // 4},{k},{day}\n" for day in (1, 2) for k in range(12)]
    with pytest.warns(MimeticWarning, match="'Total', is no sample"):
        flow = opened("date,x,y,u,v\n" + "".join(rows) + "Total,36,24,132,36\n")
    assert (list(flow.times), len(flow.points)) == (["2020-01-01", "2020-01-02"], 12)
