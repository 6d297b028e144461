"""A long series, cut into blocks that the workers share."""

import numpy as np
import psutil
import pytest
import xarray

from mimetic_client import JobCancelledError, JobInputError
from mimetic_worker.execute import run_job
from mimetic_worker.specs import parse_job
from tests.harness import Service, until
from tests.service import flows


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("series"), workers=2, lease=2) as service:
        yield service


def stored(service, ids):
    folders = (service.data_dir / "blobs/v1/jobs").glob("*")
    return [folder for folder in folders if folder.name.split("-")[0] in ids]


def test_the_merged_blocks_equal_one_run_and_name_a_bad_frame(service, client, tmp_path):
    series = flows.series(150)
    series["u"][70] = np.nan
    series.to_netcdf(path := tmp_path / "series.nc")
    job = client.submit(flows.job(path))
    progress = []
    until(
        lambda: (
            progress.append(job.record()["progress"]) or progress[-1] == 1 or job.record()["error"]
        )
    )
    result, blocks = job.result(), job.record()["cases"]
    assert len(blocks) == 3
    assert progress == sorted(progress)
    expected = 2.0 * flows.AREA * np.arange(1, 151)
    expected[70] = np.nan
    circulation = np.array(result.summary["series"]["circulation"], float)
    np.testing.assert_allclose(circulation, expected, rtol=1e-6)
    [warning] = result.warnings
    assert "70" in warning

    whole = run_job(parse_job(flows.job(str(path))), out=tmp_path / "whole")
    result.save(tmp_path / "merged")
    assert (result.warnings, result.artifacts) == (whole["warnings"], whole["artifacts"])
    assert result.summary["samples"] == whole["summary"]["samples"]
    assert result.summary["rms"] == pytest.approx(whole["summary"]["rms"], rel=1e-9, abs=1e-9)
    merged, single = (xarray.load_dataset(tmp_path / f"{n}/fields.nc") for n in ("merged", "whole"))
    xarray.testing.assert_allclose(merged, single, rtol=1e-9, atol=1e-9)
    np.testing.assert_array_equal(result.arrays["vorticity"], merged["vorticity"])

    until(lambda: not stored(service, blocks))
    job.delete()
    assert not stored(service, [job.id])
    with service.http() as http:
        assert http.get(f"/v1/jobs/{blocks[0]}").status_code == 404


def test_files_keep_their_names_and_their_natural_order(client, tmp_path):
    paths = [flows.write_table(tmp_path / f"B{k}.csv", flows.linear(k)) for k in range(1, 101)]
    paths[56].write_text("x,y,u,v\n")
    flow = client.helmholtz(sorted(paths), outputs=["arrays"])
    assert len(client.job(flow.job_id).record()["cases"]) == 2
    assert "B57.csv" in " ".join(flow.warnings)
    assert "mimetic-" not in " ".join(flow.warnings)
    expected = np.where(np.arange(1, 101) == 57, np.nan, 2.0 * np.arange(1, 101))
    np.testing.assert_allclose(flow.vorticity.mean(axis=1), expected, rtol=1e-6)
    assert {"samples.csv", "series.csv"} <= set(flow.artifacts)


def test_an_error_of_the_whole_series_points_at_its_field(client):
    with pytest.raises(JobInputError, match="nowhere") as caught:
        client.helmholtz(flows.series(100), walls=["nowhere"])
    assert caught.value.pointer.startswith("/walls")


def under_way(client):
    """A series whose first block is done, and its blocks."""
    job = client.submit(flows.job(flows.series(400), outputs=[]))
    blocks = [client.job(id_) for id_ in until(lambda: job.record()["cases"])]
    until(lambda: blocks[0].status() == "succeeded")
    return job, blocks


def test_cancelling_stops_the_blocks_and_removes_their_files(service, client):
    job, blocks = under_way(client)
    with service.frozen():
        assert stored(service, [blocks[0].id])
        assert "blocks" in job.record()["stage"]
        assert 0 < job.record()["progress"] < 1
        job.cancel()
    with pytest.raises(JobCancelledError):
        job.result()
    assert {block.status() for block in blocks} == {"succeeded", "cancelled"}
    until(lambda: not stored(service, [block.id for block in blocks]))


def test_a_killed_worker_costs_one_block(service, client):
    job, blocks = under_way(client)
    with service.frozen() as runners:
        until(lambda: sum(block.status() == "running" for block in blocks) == 2)
        psutil.Process(runners[0].ppid()).kill()
    circulation = job.result().summary["series"]["circulation"]
    assert circulation == pytest.approx(2.0 * flows.AREA * np.arange(1, 401), rel=1e-6)
    attempts = sorted(block.record()["attempts"] for block in blocks)
    assert attempts == [1] * (len(blocks) - 1) + [2]


def test_the_pressure_looks_across_the_blocks_for_its_time_derivative(client):
    x, y, t = np.linspace(0, 1, 8), np.linspace(0, 1, 7), np.linspace(1, 2, 140)
    u = np.broadcast_to(t[:, None, None] ** 3, (140, 7, 8))
    flow = client.helmholtz(
        {"x": x, "y": y, "time": t, "u": u, "v": 0 * u}, pressure={"density": 2}, outputs=["arrays"]
    )
    assert flow.pressure == pytest.approx(-6 * t[:, None, None] ** 2 * (x - 0.5) + 0 * u, abs=1e-5)
