"""Series: frames in their places, bad frames, files, and ranges of frames that are merged."""

import tracemalloc
from itertools import chain

import meshio
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from mimetic_engine import InputError, MimeticWarning, helmholtz
from mimetic_engine.flows import analysis as blocks
from mimetic_engine.flows import netcdf
from mimetic_engine.flows.analysis import Analysis
from mimetic_engine.flows.files import write_results
from mimetic_engine.flows.notices import Notices
from mimetic_engine.flows.partial import read_partial, write_partial

pytestmark = pytest.mark.filterwarnings("ignore::mimetic_engine.errors.MimeticWarning")

X, Y = np.linspace(-1, 1, 13), np.linspace(-1, 1, 11)


def rotations(rates):
    """Rigid rotations at these rates, each with the vorticity 2·rate and the circulation 8·rate."""
    grid = xr.Dataset(coords={"x": X, "y": Y})
    return xr.Dataset(
        {"u": -rates * grid["y"] + 0 * grid["x"], "v": rates * (0 * grid["y"] + grid["x"])}
    )


def in_time(rates):
    return rotations(xr.DataArray(rates, {"time": np.arange(len(rates)) / 2}, "time"))


def written(source, out, outputs=("arrays",)):
    analysis = Analysis(source)
    return write_results(analysis.data, analysis.results(), out, outputs)


@pytest.mark.parametrize("dims", [("time", "run", "y", "x"), ("x", "run", "y", "time")])
def test_frames_stay_in_their_places_with_their_calendar(dims, tmp_path):
    days = xr.date_range("2001-02-28", periods=3, calendar="360_day", use_cftime=True)
    rates = xr.DataArray([[1, 2], [3, -4], [5, 6.0]], {"time": days, "run": ["a", "b"]})
    given = rotations(rates).transpose(*dims)
    written(given, tmp_path)
    with xr.open_dataset(tmp_path / "fields.nc") as stored:
        xr.testing.assert_allclose(stored["vorticity"], 0 * given["u"] + 2 * rates)
        xr.testing.assert_identical(stored, helmholtz(given).to_xarray())
    given.to_netcdf(tmp_path / "given.nc")
    assert list(helmholtz(tmp_path / "given.nc").to_xarray()["time"].values) == list(days)


def test_the_rms_is_over_all_frames():
    summary = helmholtz(in_time([1.0, -2, 2])).summary
    assert summary["series"]["time"] == [0, 0.5, 1]
    assert summary["series"]["rms"]["vorticity"] == approx([2, 4, 4])
    assert summary["rms"]["vorticity"] == approx(12**0.5)


@pytest.mark.parametrize("bad", [0, 1, 2])
def test_a_bad_frame_is_named_and_loses_no_other(bad, tmp_path):
    rates = np.array([1.0, 2, 3])
    rates[bad] = np.nan
    with pytest.warns(MimeticWarning, match=f"frame {bad}.* has no result"):
        flow = helmholtz(in_time(rates))
    assert flow.summary["series"]["circulation"] == [
        approx(8 * r) if r > 0 else None for r in rates
    ]
    assert flow.summary["rms"]["vorticity"] == approx(2 * np.sqrt(np.nanmean(rates**2)))
    assert flow.vorticity[:, 3, 4] == approx(2 * rates, nan_ok=True)
    written(in_time(rates), tmp_path)
    with xr.open_dataset(tmp_path / "fields.nc") as stored:
        xr.testing.assert_identical(stored, flow.to_xarray())


def test_a_series_of_bad_frames_fails():
    with pytest.raises(InputError, match="valid"):
        helmholtz(in_time([np.nan, np.nan]))


def test_merged_ranges_give_the_files_of_one_run(tmp_path):
    given = in_time([np.nan, np.nan, 1, 2, np.nan, 3, 4])
    whole, paths = written(given, tmp_path / "whole"), []
    for frames in (range(2), range(2, 3), range(3, 7)):
        paths.append(tmp_path / f"from-{frames.start}")
        write_partial(paths[-1], Analysis(given).results(frames))
    results = chain.from_iterable(map(read_partial, paths))
    merged = write_results(Analysis(given).data, results, tmp_path / "merged")
    assert (merged.warnings, merged.files) == (whole.warnings, ["fields.nc", "series.csv"])
    assert merged.summary["rms"] == approx(whole.summary["rms"])
    one, other = (xr.load_dataset(tmp_path / name / "fields.nc") for name in ("whole", "merged"))
    xr.testing.assert_allclose(one, other, atol=1e-9)
    series = pd.read_csv(tmp_path / "merged/series.csv")
    assert series["circulation"].to_numpy() == approx(8 * given["v"][:, 0, -1].values, nan_ok=True)


def test_a_table_with_a_time_column_keeps_its_rows(tmp_path):
    table = in_time([1.0, -2, 3]).to_dataframe().reset_index().sample(frac=0.99, random_state=0)
    table.to_csv(tmp_path / "long.csv", index=False)
    expected = table["time"].map({0: 2, 0.5: -4, 1: 6}).to_numpy()
    assert helmholtz(tmp_path / "long.csv").vorticity == approx(expected, rel=1e-4)
    written(tmp_path / "long.csv", tmp_path)
    rows = pd.read_csv(tmp_path / "samples.csv")
    for column in ("time", "x", "y", "u", "v"):
        assert rows[column].to_numpy() == approx(table[column].to_numpy())
    assert rows["vorticity"].to_numpy() == approx(expected, rel=1e-4)


def test_files_are_frames_and_their_names_stay_text(tmp_path):
    paths = [tmp_path / name for name in ("=1.csv", "=2.csv", "=10.csv")]
    for path, rate in zip(paths, (1.0, 2, 3), strict=True):
        rotations(rate).to_dataframe().to_csv(path)
    paths[1].write_text("x,y,u,v\n")
    result = written(paths[::-1], tmp_path)
    assert "=2.csv" in result.warnings[0]
    assert list(pd.read_csv(tmp_path / "series.csv")["name"]) == [f"'{p.name}" for p in paths]
    rows = pd.read_csv(tmp_path / "samples.csv").groupby("frame")["vorticity"]
    assert list(rows.size()) == [X.size * Y.size] * 3
    assert list(rows.mean()) == approx([2, np.nan, 6], nan_ok=True)


def test_frames_may_have_points_of_their_own():
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 700))
    time = np.repeat([0, 1], [300, 400])
    table = pd.DataFrame({"time": time, "x": x, "y": y, "u": -y * (1 + time), "v": x * (1 + time)})
    assert helmholtz(table).vorticity == approx(2 + 2 * time, rel=1e-3)


def test_a_kind_of_warning_is_given_once_with_its_frames():
    notices = Notices(None, 9)
    for frame in (1, 3, 4, 5, 8):
        notices.add(frame, [f"{frame + 10} vectors near ({frame}, -0.5) were dropped"])
    assert notices.texts() == [
        "11 vectors near (1, -0.5) were dropped [in frame 1, and likewise in 4 more: 3–5, 8]"
    ]


def test_the_grid_is_written_for_paraview(tmp_path):
    written(in_time([np.nan, 1.5]), tmp_path, ["vtu"])
    mesh = meshio.read(tmp_path / "fields.vtu")
    (x, y, _), corners = mesh.points.T, mesh.points[mesh.cells_dict["quad"]]
    areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])[:, 2] / 2
    assert np.abs(areas).sum() == approx(4)
    assert mesh.point_data["field"] == approx(1.5 * np.stack([-y, x, 0 * x], axis=1), abs=1e-9)


def test_writing_holds_only_a_block_of_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 600)
    monkeypatch.setattr(netcdf, "_BATCH_SAMPLES", 600)
    peaks = []
    for count in (4, 8, 24):
        analysis = Analysis(in_time(np.ones(count)))
        tracemalloc.start()
        write_results(analysis.data, analysis.results(), tmp_path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    frame = 14 * 8 * X.size * Y.size
    assert peaks[2] - peaks[1] < 0.5 * 16 * frame
