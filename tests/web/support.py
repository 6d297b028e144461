"""What the tests of the web page share."""

import json
import re

import numpy as np
import pytest

expect = pytest.importorskip("playwright.sync_api").expect

SQUARE = {"type": "box", "bounds": [[0, 1], [0, 1]], "elements": [1, 1]}
RING = {"type": "annulus", "radii": [1, 2], "elements": [1, 4]}
TOPOLOGY = {"kind": "topology", "mesh": RING, "order": 1, "outputs": []}
MARKUP = """<img src=x onerror=alert(1)>"'&$HOME`id`"""
ONE_CELL = """# vtk DataFile Version 3.0
one cell
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 4 float
0 0 0 2 0 0 2 1 0 0 1 0
CELLS 1 5
4 0 1 2 3
CELL_TYPES 1
9
"""


def piv_text(velocity, masked=lambda x, y: 0 * x):
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-2, 2, 40)] * 2))
    rows = np.transpose([x, y, *velocity(x, y), masked(x, y)])
    return "# x y u v mask\n" + "\n".join("\t".join(f"{v:.6g}" for v in row) for row in rows)


def drop(page, files):
    page.evaluate(
        """(files) => {
            const dataTransfer = new DataTransfer();
            for (const [name, text] of Object.entries(files))
                dataTransfer.items.add(new File([text], name));
            const options = { dataTransfer, bubbles: true, cancelable: true };
            document.querySelector("h1").dispatchEvent(new DragEvent("drop", options));
        }""",
        files,
    )


def without_pictures(page):
    """Take `plot` out of the jobs that the page sends, since drawing is slow."""

    def send(route):
        route.continue_(
            post_data=json.dumps(route.request.post_data_json | {"outputs": ["arrays"]})
        )

    page.route("**/v1/jobs", send)


def type_job(page, job):
    page.click("#as-json")
    page.fill("#json", job if isinstance(job, str) else json.dumps(job, indent=1))


def edited_job(page):
    page.click("#as-json")
    job = json.loads(page.input_value("#json"))
    page.click("#as-fields")
    return job


def row(page, pointer):
    return page.locator(f'[data-pointer="{pointer}"]')


def control(page, pointer):
    return row(page, pointer).locator("input, textarea, select").first


def outcome(page):
    """The text of the result, once the job that the address names has ended."""
    expect(page).to_have_url(re.compile("#/jobs/"))
    expect(page.locator("#status")).to_have_text(re.compile("Done|Failed"))
    return page.inner_text("#outcome")


def figure_after(label, text):
    return float(re.search(f"{label}:? ([−\\d.]+)", text)[1].replace("−", "-"))


def expect_picture(page):
    page.wait_for_selector("#outcome img")
    assert (
        page.evaluate(
            "async () => { const image = document.querySelector('#outcome img');"
            " await image.decode(); return image.naturalWidth }"
        )
        > 1000
    )


def rerun(page, action):
    """The text of the result of the job that `action()` starts."""
    before = page.url
    action()
    expect(page).not_to_have_url(before)
    return outcome(page)
