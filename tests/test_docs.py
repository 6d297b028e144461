"""The manual's snippets run, its links lead somewhere, and it names the whole library."""

import json
import re
import tomllib
from math import log, pi
from pathlib import Path

import pytest

import mimetic_engine
from mimetic_worker.execute import run_job
from mimetic_worker.specs import parse_job, sources

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_snippets_run(page, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "mimetic_client" in page.read_text():
        monkeypatch.setenv("MIMETIC_URL", request.getfixturevalue("service").url)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    if "client" in names:
        names["client"].close()


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "json")], ids=lambda p: p.name)
def test_jobs_are_valid_and_run(page):
    for value in map(json.loads, blocks(page, "json")):
        if "kind" in value and {"mesh", "job"} & set(value):
            job = parse_job(value)
            if not sources(job):
                assert [text for text in run_job(job)["warnings"] if "were split" not in text] == []


@each_page
def test_snippets_import_nothing_internal(page):
    code = "".join(blocks(page, "python"))
    assert re.findall(r"mimetic_(?:worker|server|client\.)", code) == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_every_exported_name_exists_and_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for name in mimetic_engine.__all__:
        assert getattr(mimetic_engine, name).__name__ == name
        assert re.search(rf"`[\w.]*\b{name}\b", manual), name


def test_the_period_and_the_circulations_of_a_rigid_rotation_are_as_the_concepts_say():
    # The harmonic part is the L² projection onto dθ: (r² dθ, dθ) / (dθ, dθ) = 3π / (2π ln 2).
    complex_ = mimetic_engine.DeRhamComplex(mimetic_engine.annulus((1, 2)), 8)
    form = complex_.reduce(1, lambda x, y: (-y, x))
    periods = mimetic_engine.decompose(form).periods
    assert abs(periods) == pytest.approx([3 * pi / log(2)])
    loops = mimetic_engine.boundary_loops(form)
    assert [loop.circulation for loop in loops] == pytest.approx([8 * pi, 2 * pi])


def test_the_client_has_the_bounds_of_the_whole():
    whole, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"]
        for folder in (ROOT, ROOT / "client")
    )
    assert set(client) <= set(whole)
