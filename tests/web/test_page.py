"""The web page in a browser, against the real service."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mimetic_worker.specs import KINDS, examples
from tests.harness import Service
from tests.web.support import (
    MARKUP,
    ONE_CELL,
    RING,
    SQUARE,
    TOPOLOGY,
    control,
    drop,
    edited_job,
    expect,
    expect_picture,
    figure_after,
    outcome,
    piv_text,
    row,
    type_job,
    without_pictures,
)


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("keyed"), api_keys="ann:secret,bob:other") as running:
        yield running


def test_a_dropped_piv_file_shows_its_parts_also_in_a_narrow_window(visit, service):
    def vortex(x, y):
        return np.array([y, -x]) * 5 / (2 * np.pi * (x**2 + y**2))

    page = visit(service.url, width=320)
    drop(page, {"run 7.txt": piv_text(vortex, lambda x, y: np.hypot(x, y) < 0.8)})
    text = outcome(page)
    assert figure_after("Circulation round the hole", text) == pytest.approx(-5, rel=0.01)
    assert "Clockwise" in text and "of 1,600 points are valid" in text
    assert figure_after("Harmonic part", text) > 90
    expect(page.locator("#result-title")).to_contain_text("run 7.txt")
    expect_picture(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="samples.csv").click()
    assert len(Path(download.value.path()).read_text().splitlines()) == 1601

    page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
    page.click("#copy-python")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_an_example_runs_by_keyboard_alone(visit, service):
    page = visit(service.url)
    without_pictures(page)
    cards = page.locator("#gallery button")
    expect(cards).to_have_count(len(examples()))
    expect(cards.first).to_contain_text("A made PIV measurement")
    assert cards.first.locator("img").evaluate("async (i) => (await i.decode(), i.naturalWidth)")
    page.select_option("#examples", "annulus")
    stops = []
    while "Run" not in stops:
        page.keyboard.press("Enter" if stops[-1:] == ["Skip the examples"] else "Tab")
        stops.append(page.evaluate("document.activeElement.innerText.split('\\n')[0]"))
        assert len(stops) < 10
    assert "Drop files here, or choose them" in stops
    page.keyboard.press("Enter")
    text = outcome(page)
    # On 1 < r < 3 the flow past the cylinder holds 80π/9, and the vortex Γ² ln 3 / 2π.
    exact, harmonic = 80 * np.pi / 9, 25 * np.log(3) / (2 * np.pi)
    assert f"Curl-free part: {100 * exact / (exact + harmonic):.1f} % of the energy" in text
    assert "Divergence-free part: 0 %" in text
    assert "Circulation round the hole: −5.000" in text
    with page.expect_file_chooser():
        page.press("#drop", "Space")
    unnamed = """[...document.querySelectorAll('input, select, textarea')]
        .filter((c) => c.type != 'file' && !c.labels.length && !c.ariaLabel).length"""
    assert page.evaluate(unnamed) == 0


def test_the_form_keeps_every_example_and_edits_it(visit, service):
    page = visit(service.url)
    jobs = page.evaluate(
        """(names) => names.map((name) => {
            const get = (id) => document.getElementById(id);
            get("examples").value = name;
            get("examples").dispatchEvent(new Event("change"));
            for (const field of get("fields").querySelectorAll("[spellcheck]"))
                if (field.value) field.dispatchEvent(new Event("input"));
            get("as-json").click();
            const text = get("json").value;
            get("as-fields").click();
            return text;
        })""",
        list(examples()),
    )
    for text, example in zip(jobs, examples().values(), strict=True):
        job = json.loads(text)
        assert "plot" in job["outputs"]
        assert job == {**example, "outputs": job["outputs"]}

    page.select_option("#examples", "annulus")
    control(page, "/form/components").fill("[atan2(y, x) * k, .5]")
    page.get_by_label("A new name in define").fill("k")
    page.keyboard.press("Enter")
    page.keyboard.type("2")
    page.get_by_label("Remove ut").click()
    page.get_by_label("vtu").uncheck()
    control(page, "/mesh/type").select_option("disk")
    page.get_by_text(re.compile("More:.* boundary")).click()
    page.get_by_label("Give boundary by name").click()
    names = page.locator('select[aria-label="A new name in boundary"]')
    expect(names.locator("option")).to_have_text(["another name…", "outer"])
    names.select_option("outer")
    page.get_by_label("Add to boundary").click()
    control(page, "/boundary/outer").select_option("relative")
    job = edited_job(page)
    assert job["form"]["components"] == ["atan2(y, x) * k", 0.5]
    assert job["define"].keys() == {"Gamma", "ur", "k"} and job["define"]["k"] == 2
    assert (job["mesh"]["type"], job["outputs"]) == ("disk", ["arrays", "plot"])
    assert job["boundary"] == {"*": "absolute", "outer": "relative"}
    control(page, "/kind").select_option("harmonic")
    job = edited_job(page)
    assert job["mesh"]["type"] == "disk" and "degree" in job and "form" not in job


def test_errors_are_shown_at_their_field(visit, service):
    page = visit(service.url)
    page.select_option("#examples", "annulus")
    control(page, "/form/components").fill("[x, sinn(y)]")
    page.keyboard.press("Enter")
    expect(row(page, "/form/components").locator(".error")).to_have_text(re.compile("item 2.*sinn"))
    expect(control(page, "/form/components")).to_be_focused()
    expect(control(page, "/form/components")).to_have_attribute("aria-invalid", "true")

    page.click("#as-json")
    page.click("#job-errors button")
    selected = "(t) => t.value.slice(t.selectionStart, t.selectionEnd)"
    assert page.eval_on_selector("#json", selected) == '"sinn(y)"'
    page.fill("#json", '{"kind": ')
    page.click("#as-fields")
    expect(page.locator("#job-errors")).to_contain_text("not JSON")

    # This one is found only by the worker, once it evaluates the formula.
    form = {"degree": 0, "components": "sqrt(-1 - x)"}
    type_job(page, {"kind": "project", "mesh": SQUARE, "order": 1, "form": form})
    page.click("#as-fields")
    page.keyboard.press("Control+Enter")
    assert "finite" in outcome(page)
    expect(row(page, "/form/components").locator(".error")).to_contain_text("finite")

    # A job that is refused leaves nothing of the one before.
    control(page, "/order").fill("0")
    page.keyboard.press("Enter")
    expect(page.locator("#status")).to_contain_text("Not run. /order")
    assert page.inner_text("#outcome") == "" and "/jobs/" not in page.url


def form_of(degree, *components):
    return {"degree": degree, "components": components}


SOLVE = {"kind": "solve", "mesh": SQUARE, "degree": 0, "boundary": "value", "reference": "2*x"}
SAYS = {
    "topology": ({"mesh": {"type": "torus"}}, ["1 closed surface with 1 handle", "area 78.96"]),
    "project": ({"form": form_of(0, "x^2"), "order": 1}, ["given field: 0.183"]),  # 1/√30
    "apply": (
        {"forms": {"a": form_of(1, 0, "3*x")}, "expression": "d(a)"},
        ["d(a): a 2-form", "Its integral: 3.000"],
    ),
    "decompose": (
        {"mesh": RING, "order": 6, "form": form_of(1, "x/r^2", "y/r^2"), "method": "five"},
        ["Between the walls: 100 %", "round the hole: 0\n", "Net flow out of it: 6.283"],
    ),
    "helmholtz": (
        {"samples": {"source": "example:cylinder.txt"}, "mesh": None, "order": None},
        ["Rotational part", "within the data's noise", "with 1 hole", "the flow goes round it"],
    ),
    "harmonic": ({"mesh": RING, "degree": 1}, ["Harmonic fields: 1", "with 1 hole"]),
    "potential": ({"form": form_of(1, 1, 0)}, ["Potential found", "Size: 0.2887"]),  # 1/√12
    "solve": (
        {**SOLVE, "probes": [[0.25, 0.5], [3, 3]]},
        ["xmax\t−2.000", "0.5000\toutside", "Estimated error"],
    ),
    "eigen": ({"degree": 0, "count": 2, "order": 9}, ["eigenvalue: 9.869604", "1 harmonic mode"]),
    "stokes": (
        {"reference": {"velocity": ["6*y*(1-y)", 0], "pressure": "-12*x"}},
        ["Typical speed: 1.095", "xmax\t1.000"],  # √(6/5)
    ),
    "navier_stokes": (
        {
            "mesh": {
                "type": "box",
                "bounds": [[0, 1], [0, 1]],
                "elements": [1, 1],
                "periodic": [True, False],
            },
            "reference": {"velocity": ["y", 0]},
            "boundary": "velocity",
            "time": {"end": 0.5, "step": 0.25},
            "integrals": {"drift": {"of": "velocity_x"}},
        },
        [
            "t = 0.5, in 2 steps",
            "Energy: 0.1667",
            "drift: 0.500000",
            "ymin\t(1.000, 0)",
            "1.000 to 1.000",
        ],
    ),
    "wave": (
        {"degree": 0, "order": 8, "initial": "cos(pi*x)", "time": {"end": 1, "step": 0.05}},
        ["t = 1, in 20 steps", "Energy: 2.467", "It is constant", "Size: 0.7071"],  # π²/4
    ),
    "converge": (
        {
            "job": {"kind": "project", "mesh": SQUARE, "order": 1, "form": form_of(0, "x^2")},
            "refinements": [0, 1],
        },
        ["divides the error by 4.00 (rate 2.00)"],
    ),
}


def test_every_kind_is_put_in_words_and_every_job_has_a_link(visit, service):
    assert set(SAYS) == set(KINDS)
    jobs = [
        {"kind": kind, **({} if "job" in own else {"mesh": SQUARE, "order": 3}), **own}
        for kind, (own, _) in SAYS.items()
    ]
    with service.client() as client:
        ids = [client.submit({**job, "outputs": []}).id for job in [TOPOLOGY, *jobs]]
    page = visit(f"{service.url}/#/jobs/{ids[1]}")
    expect(control(page, "/mesh/type")).to_have_value("torus")
    expect(page.locator("#jobs a")).to_have_count(10)
    page.click("#older")
    expect(page.locator(f'#jobs a[href="#/jobs/{ids[-11]}"]')).to_be_focused()
    for id_, (kind, (_, phrases)) in zip(ids[1:], SAYS.items(), strict=True):
        page.click(f'#jobs a[href="#/jobs/{id_}"]')
        expect(page.locator("#result-title")).to_have_text(re.compile(f"Result: {kind}"))
        text = outcome(page)
        assert [phrase for phrase in phrases if phrase not in text] == [], text
        assert not re.search(r"undefined|NaN|\[object", text)
    page.go_back()
    expect(page.locator("#result-title")).to_have_text(f"Result: {list(SAYS)[-2]}")

    page.goto(f"{service.url}/#/jobs/gone")
    expect(page.locator("#outcome")).to_contain_text("there is no job")


def test_files_are_told_apart_and_users_text_stays_text(visit, service):
    page = visit(service.url)
    without_pictures(page)
    name = "<img src=x onerror=alert(1)>.vtk"
    drop(page, {name: ONE_CELL})
    assert "1 connected piece with no holes" in outcome(page)
    for place in ("#files", "#result-title", "#fields"):
        expect(page.locator(place)).to_contain_text(name)

    drop(page, {"notes.txt": f"{MARKUP}\nnothing to see"})
    expect(page.locator("#status")).to_have_text("Failed.")
    expect(row(page, "/samples").locator(".error").first).to_contain_text("notes.txt")
    drop(page, {"a.msh": "1", "b.msh": "2"})
    expect(page.locator("#start-error")).to_contain_text("both meshes")

    drop(page, {"job.json": json.dumps({**TOPOLOGY, MARKUP: 1, "__proto__": 2})})
    expect(page.locator("#fields .error")).to_have_count(2)
    expect(page.locator("#fields label", has_text=MARKUP)).to_be_visible()
    assert page.locator("img[src=x]").count() == 0

    vectors = "POINT_DATA 4\nVECTORS U float\n" + "1 0 0\n" * 4
    xml = '<VTKFile><PointData>{}</PointData><Points><DataArray NumberOfComponents="3"/></Points>'
    files = {
        "a.vtk": ONE_CELL + vectors,
        "b.vtu": xml.format('<DataArray NumberOfComponents="3"/>'),
        "c.vtu": xml.format(""),
        "no ending": "$MeshFormat\n4.1 0 8",
        "D.MSH.gz": "",
    }
    roles = page.evaluate(
        """async (files) => { const { roleOf } = await import("./static/files.js");
            return Promise.all(files.map(([name, text]) => roleOf(new File([text], name)))) }""",
        [list(pair) for pair in files.items()],
    )
    assert roles == ["field", "field", "mesh", "mesh", "mesh"]


def give_key(page, key):
    page.fill("#key", key)
    page.keyboard.press("Enter")


def test_a_key_is_asked_for_and_used_everywhere(visit, keyed, tmp_path):
    page = visit(keyed.url, permissions=["clipboard-read", "clipboard-write"])
    expect(page.locator("#key")).to_be_focused()
    give_key(page, "wrong")
    expect(page.locator("#key-message")).to_contain_text("does not know")
    drop(page, {"flow.txt": piv_text(lambda x, y: (x, y)), "cell.vtk": ONE_CELL})
    expect(page.locator("#start-error")).to_contain_text("API key")
    give_key(page, "secret")
    text = outcome(page)
    assert "Divergence: rms 2.000" in text and "area 2.000" in text
    expect_picture(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="samples.csv").click()
    assert "divergence" in Path(download.value.path()).read_text()
    expect(page.locator("#remark")).to_contain_text("From")
    page.reload()
    assert "Divergent part" in outcome(page)

    stranger = visit(page.url)
    give_key(stranger, "other")
    expect(stranger.locator("#outcome")).to_contain_text("there is no job")

    mesh = {**SQUARE, "periodic": [True, False], "remove": None}
    job = {**TOPOLOGY, "mesh": mesh, "define": {"α": "x  +\n1"}}
    variables = {**os.environ, "MIMETIC_API_KEY": "secret", "NO_PROXY": "*", "no_proxy": "*"}

    def run(button, job, *shell):
        type_job(page, job)
        page.click(button)
        expect(page.locator("#copied")).to_have_text("Copied.")
        code = page.evaluate("navigator.clipboard.readText()")
        assert "secret" not in code
        return subprocess.check_output([*shell, "-c", code], env=variables, cwd=tmp_path, text=True)

    assert "[1, 1, 0]" in run("#copy-python", job, sys.executable)
    assert json.loads(run("#copy-curl", job, "sh"))["result"]["summary"]["betti"] == [1, 1, 0]
    refusal = json.loads(run("#copy-curl", {**job, f"\nJOB\n{MARKUP}": 1}, "sh"))
    assert refusal["errors"][0]["pointer"] == f"/\nJOB\n{MARKUP}"


def test_a_running_job_is_watched_and_cancelled(visit, keyed):
    page = visit(keyed.url)
    give_key(page, "secret")
    type_job(page, TOPOLOGY)
    with keyed.frozen():
        page.click("#run")
        expect(page.locator("#status")).to_contain_text("Running")
        expect(page.locator("#progress")).to_be_visible()
        page.click("#cancel")
        expect(page.locator("#status")).to_have_text("Cancelled.")
    expect(page.locator("#jobs a").first).to_contain_text("cancelled")
    with keyed.http("secret") as http:
        assert http.get(f"/v1/jobs/{page.url.rpartition('/')[2]}").json()["status"] == "cancelled"
