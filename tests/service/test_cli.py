import json
import signal
import subprocess
import sys

import jsonschema_rs
import pytest

from mimetic_server.cli import SUBCOMMANDS, main
from mimetic_worker.specs import examples
from tests.harness import MIMETIC, until
from tests.service import specs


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
