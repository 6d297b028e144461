"""The explorer, and the correction of a file's reading, in a browser."""

import re

import numpy as np
import pytest

from tests.harness import until
from tests.web.support import ONE_CELL, drop, expect, figure_after, outcome, rerun, without_pictures

LINK = "<a href=/>a</a>"


def settled(page):
    page.wait_for_selector("#explorer[aria-busy=false]")


def numbers(page):
    """The coordinates, and then the values, that are read out."""
    text = page.inner_text("#readout").replace("−", "-")
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text)]


def read_at(page, across, up):
    """Point until something is read out. A plot that is being drawn ignores the pointer."""
    return until(lambda: point_at(page, across, up) or numbers(page))


def point_at(page, across, up):
    page.locator("#plot").scroll_into_view_if_needed()
    box = page.locator("#plot").bounding_box()
    for shift in (1, 0):
        page.mouse.move(
            box["x"] + across * box["width"] + shift, box["y"] + (1 - up) * box["height"]
        )


def frame_text(rate):
    """A rotation with the vorticity 2 `rate`, under headings that say nothing. It has a body."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 4, 21)] * 2))
    body = np.hypot(x - 3, y - 3) < 0.5
    rows = np.transpose([np.where(body, 7, -rate * y), rate * x, x, y, body])
    return "p,q,a,b,solid\n" + "\n".join(",".join(f"{v:.6g}" for v in row) for row in rows)


def test_a_series_that_cannot_be_read_is_corrected_and_explored(visit, service):
    page = visit(service.url)
    without_pictures(page)
    drop(page, {f"shot {k}.csv": frame_text(k) for k in (10, 1, 2)})
    assert "known as a coordinate" in outcome(page)
    form = page.locator("#reading form")
    expect(form.locator("th")).to_have_text(["p", "q", "a", "b", "solid"])
    for index, column in ((0, "a"), (1, "b"), (3, "p"), (4, "q")):
        form.locator(".roles select").nth(index).select_option(column)
    form.get_by_label("Mask column").select_option("solid")
    form.get_by_label("Gaps are").select_option("obstacles: leave holes")
    form.get_by_label("Unit of length").fill("m")
    form.get_by_label("Unit of velocity").fill(LINK)
    text = rerun(page, form.get_by_text("Run again").click)
    assert "3 frames, a grid of 21 × 21. Positions from a, b, in m." in text
    assert "420 of 441 points are valid" in text and "with 1 hole" in text
    rms = 2 * np.sqrt(np.mean(np.square([1, 2, 10])))
    assert figure_after("Vorticity: rms", text) == pytest.approx(rms, rel=1e-3)
    expect(page.locator("#jobs a").first).to_contain_text("shot 1.csv and 2 more")

    settled(page)
    expect(page.locator("#plot")).to_contain_text(LINK)
    assert page.locator("#plot a").count() == 0
    page.press("#explore-frame", "End")
    settled(page)
    x, y, u, v, _ = read_at(page, 0.4, 0.3)
    assert (u, v) == pytest.approx((-10 * y, 10 * x), abs=0.01) and 0 < x < 2 and 0 < y < 2

    # A drag to the left brings what lies on the right under the same spot.
    page.mouse.down()
    point_at(page, 0.25, 0.3)
    page.mouse.up()
    until(lambda: read_at(page, 0.4, 0.3)[0] > x + 0.5)

    page.select_option("#explore-field", "vorticity")
    for key in ("0", "+", "ArrowRight", "ArrowDown"):
        page.press("#plot", key)
    settled(page)
    x, y, vorticity = numbers(page)
    assert 2 < x < 2.5 and y == 1.8 and vorticity == 20
    page.select_option("#explore-field", "divergence")
    expect(page.locator("#remark")).to_have_text("This field is zero to round-off.")
    page.get_by_text("Play").click()
    expect(page.locator("#explore-frame")).to_have_value("1")


def test_jobs_in_yaml_and_toml_and_a_solid_at_the_width_of_a_phone(visit, service):
    page = visit(service.url, width=340)
    job = "kind = 'stokes'\norder = 2\noutputs = []\n[mesh]\ntype = 'file'\nsource = 'in/a.vtk'"
    drop(page, {"job.toml": job, "a.vtk": ONE_CELL})
    assert "The fluid is at rest" in outcome(page)
    expect(page.locator(".answer .warnings")).to_contain_text("nothing drives the flow")

    job = """
        kind: project
        mesh: {type: box, bounds: [[0, 1], [0, 1], [0, 1]], elements: [1, 1, 1]}
        order: 1
        form: {degree: 0, components: 1 + x + 2*y + 4*z}
    """
    rerun(page, lambda: drop(page, {"job.yaml": job}))
    settled(page)
    eye = "document.getElementById('plot').layout.scene.camera.eye.x"
    before = page.evaluate(eye)
    page.press("#plot", "ArrowRight")
    settled(page)
    assert page.evaluate(eye) != before
    page.fill("#explore-at", "150")
    settled(page)
    x, y, z, value = read_at(page, 0.5, 0.68)
    assert z == 0.75 and value == pytest.approx(1 + x + 2 * y + 4 * z, abs=2e-3)

    page.select_option("#explore-mode", "flat")
    page.select_option("#explore-axis", "x")
    page.press("#plot", "ArrowUp")
    settled(page)
    x, y, z, value = numbers(page)
    assert (x, y, z) == pytest.approx((0.75, 0.5, 0.6), abs=0.01)
    assert value == pytest.approx(1 + x + 2 * y + 4 * z, abs=2e-3)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
