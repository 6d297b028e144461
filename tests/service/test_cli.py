import json
import re
import runpy
import signal
import subprocess
import sys
from pathlib import Path

import jsonschema_rs
import numpy as np
import pytest

from mimetic_client.display import as_text
from mimetic_engine import helmholtz
from mimetic_server.cli import SUBCOMMANDS, main
from mimetic_worker.specs import examples
from tests.harness import MIMETIC, until
from tests.service import flows, specs


@pytest.fixture
def mimetic(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        return main(words), *capsys.readouterr()

    return call


@pytest.fixture(params=["run", "submit"])
def compute(request, mimetic):
    """`run` and `submit` behave alike."""
    if request.param == "run":
        return lambda *words: mimetic("run", *words)
    url = request.getfixturevalue("service").url
    return lambda *words: mimetic("submit", "--url", url, *words)


def write(path, *jobs):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(map(json.dumps, jobs)))
    return str(path)


def test_one_job_with_a_source_beside_it(compute, tmp_path):
    job = write(tmp_path / "case/job.json", specs.from_file("plate.msh"))
    (tmp_path / "case/plate.msh").write_text(specs.RECTANGLE_MSH)
    status, out, err = compute(job, "--json", "--out", "out")
    assert (status, err) == (0, "")
    assert json.loads(out)["summary"]["measure"] == pytest.approx(6)
    assert [path.name for path in (tmp_path / "out").iterdir()] == json.loads(out)["artifacts"]
    assert ["measure", "6"] in [line.split() for line in compute(job)[1].splitlines()]


def test_several_jobs_get_a_line_and_a_folder_each(compute, tmp_path):
    files = [
        write(tmp_path / "a/job.json", specs.uniform(1)),
        write(tmp_path / "b/job.json", specs.uniform(2)),
        write(tmp_path / "more.jsonl", specs.NOT_FINITE, specs.uniform(3)),
    ]
    status, out, err = compute(*files, "--json", "--out", "out")
    norms = [json.loads(line)["summary"]["norms"]["form"] for line in out.splitlines()]
    assert (status, norms) == (2, pytest.approx([1, 2, 3]))
    assert "more.jsonl, job 1: /form" in err
    assert {p.parent.name for p in tmp_path.glob("out/*/arrays.npz")} == {"job", "job-2", "more-2"}


@pytest.mark.parametrize(
    ("jobs", "words"),
    [
        ([specs.uniform(ordr=1)], "job.json: /ordr: unknown field"),
        ([specs.from_file("absent.msh")], "job.json: /mesh/source: there is no file"),
        ([specs.from_file("job.json")], "job.json: /mesh"),
        ([specs.from_file({"a": [1]})], "source"),
        ([specs.NOT_FINITE], "finite"),
        ([specs.segment(), specs.uniform(order=0)], "job.json, job 2: /order"),
        (["text"], "object"),
        ([], "no job"),
    ],
)
def test_a_mistake_gives_status_2_and_its_place(compute, tmp_path, jobs, words):
    status, _, err = compute(write(tmp_path / "job.json", *jobs))
    assert status == 2
    assert words in err


def test_wrong_paths_are_mistakes_too(compute, tmp_path):
    job = write(tmp_path / "job.json", specs.uniform())
    for words in (["absent.json"], ["."], [job, "--out", job]):
        status, out, err = compute(*words)
        assert (status, out, err.count("\n")) == (2, "", 1)


def test_an_interrupt_cancels_the_job(service, client, tmp_path):
    command = [
        MIMETIC,
        "submit",
        write(tmp_path / "job.json", specs.segment()),
        "--url",
        service.url,
    ]
    # A shell's background job ignores SIGINT, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with service.frozen(), subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        [job] = until(lambda: client.jobs(status="running"))
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == ("mimetic: interrupted\n", 1)
        assert job.status() == "cancelled"


def test_examples_are_listed_printed_and_copied(mimetic, tmp_path):
    assert [line.split()[0] for line in mimetic("examples")[1].splitlines()[1:]] == list(examples())
    assert json.loads(mimetic("examples", "annulus")[1]) == examples()["annulus"]
    assert mimetic("examples", "--out", "mine")[0] == 0
    assert {p.stem: json.loads(p.read_bytes()) for p in tmp_path.glob("mine/*")} == examples()
    (tmp_path / "mine/annulus.json").write_text("edited")
    assert mimetic("examples", "--out", "mine")[0] == mimetic("examples", "anulus")[0] == 2
    assert (tmp_path / "mine/annulus.json").read_text() == "edited"


def test_the_schema_accepts_the_examples_and_catches_a_slip(mimetic):
    validator = jsonschema_rs.validator_for(json.loads(mimetic("schema")[1]))
    for spec in examples().values():
        validator.validate(spec | {"$schema": "./mimetic.schema.json"})
    assert not validator.is_valid(specs.uniform(ordr=1))


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_help_loads_nothing_heavy(name):
    command = [sys.executable, "-X", "importtime", "-m", "mimetic_server", name, "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "pydantic", "httpx", "redis", "celery"}


def test_the_tutorial_finds_the_flow_that_its_file_was_made_from(mimetic):
    root = Path(__file__).parents[2]
    page = (root / "docs/tutorial.md").read_text(encoding="utf-8")
    copy, decompose = re.findall(r"^mimetic (.*cylinder.txt.*)$", page, re.MULTILINE)[:2]
    assert mimetic(*copy.split())[0] == 0
    made = runpy.run_path(str(root / "examples/make_cylinder.py"))
    np.testing.assert_allclose(np.loadtxt("cylinder.txt"), made["measurement"](), atol=1e-4)
    status, out, err = mimetic(*decompose.split(), "--json")
    result = json.loads(out)
    summary = result["summary"]
    assert (status, err, summary["betti"]) == (0, "", [1, 1, 0])
    (warning,) = result["warnings"]
    assert "scatter of the samples" in warning and summary["estimate"] < 0.02
    circulations = {loop["hole"]: loop["circulation"] for loop in summary["loops"]}
    assert circulations == pytest.approx({True: -40, False: -70}, abs=1)
    assert summary["energy"]["divergent"] < 1e-4
    assert f"| `rotational` | {100 * summary['energy']['rotational']:.0f} % of" in page
    text = as_text(result)
    for phrase in ("m/s·mm", "divergence  is within the data's noise", "the flow goes round it"):
        assert phrase in text


def test_helmholtz_takes_a_pattern_and_a_flag_for_each_option(mimetic, tmp_path):
    for k in (1, 2, 10):
        flow = flows.linear(k)
        flow["v"] *= -1
        flow["u"][5, 5] = -7e5
        flows.write_table(tmp_path / f"B{k}.csv", flow, "a,b,c,d")
    flags = ["--columns", "x=a,y=b,u=c,v=d", "--flip", "d", "--missing", "-7e5,-12345"]
    flags += ["--missing", "nan", "--gaps", "bridge", "--outliers", "keep"]
    status, out, err = mimetic("helmholtz", "B*.csv", *flags, "--json")
    assert (status, err) == (0, "")
    assert json.loads(out)["summary"]["series"]["circulation"] == pytest.approx(
        [4, 8, 40], rel=1e-4
    )


def test_helmholtz_selects_and_has_walls(mimetic, tmp_path):
    flows.series(3).to_netcdf(tmp_path / "flow.nc")
    status, out, _ = mimetic("helmholtz", "flow.nc", "--select", "time=1", "--json", "--walls")
    summary = json.loads(out)["summary"]
    assert (status, summary["frames"]) == (0, 1)
    assert summary["rms"]["vorticity"] == pytest.approx(6)
    walled, open_ = (helmholtz(flows.linear(3), walls=w).summary["energy"] for w in (True, False))
    assert summary["energy"] == pytest.approx(walled) != open_


@pytest.mark.parametrize("command", ["helmholtz", "decompose"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--select", "level"], "--select takes DIM=VALUE"),
        (["--missing", "n/a"], "--missing takes numbers"),
        (["--radius", "-1"], "--radius: must be greater than 0"),
        (["--order", "65"], "--order: order 65 passes"),
    ],
)
def test_a_wrong_flag_is_named(mimetic, command, flags, message):
    status, out, err = mimetic(command, "example:cylinder.txt", *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_a_flow_in_several_files_beside_its_job(compute, tmp_path):
    for k in (1, 2):
        flows.write_table(tmp_path / f"case/{k}.csv", flows.linear(k))
    job = write(tmp_path / "case/job.json", flows.job(["2.csv", "1.csv"]))
    status, out, err = compute(job, "--out", "out")
    assert (status, err) == (0, "")
    assert "Helmholtz decomposition of 2 frames of 187 vectors" in out
    assert "from 4 to 8 round the outside" in out
    assert (tmp_path / "out/series.csv").exists()


def test_a_frame_that_is_too_large_is_refused_once_its_file_is_open(mimetic, monkeypatch):
    monkeypatch.setenv("MIMETIC_MAX_MEMORY", "1MiB")
    status, _, err = mimetic("helmholtz", "example:cylinder.txt")
    assert status == 2
    assert "4,628 samples" in err
