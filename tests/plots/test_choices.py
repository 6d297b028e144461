"""A job's `plot`, the same choices in the library and on the command line, and animations."""

import json
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from PIL import Image

from mimetic_engine import DeRhamComplex, InputError, annulus, box, decompose, helmholtz, plot
from mimetic_engine.io.fields.csv_rows import csv_rows
from mimetic_engine.plots.animation import MOST_FRAMES
from mimetic_server.cli import main
from mimetic_worker.specs import SpecError, parse_job
from tests.jobs.support import run

SADDLE = {
    "kind": "solve",
    "mesh": {"type": "box", "bounds": [[0, 1], [0, 1]], "elements": [2, 2]},
    "order": 2,
    "degree": 0,
    "boundary": {"*": {"type": "value", "value": "x^2 - y^2"}},
}


def vortex(centres):
    x, y = np.meshgrid(np.linspace(-3, 3, 31), np.linspace(-2, 2, 21))
    x, y = np.broadcast_arrays(x, y, np.reshape(centres, (-1, 1, 1)))[:2]
    shifted = x - np.reshape(centres, (-1, 1, 1))
    bump, time = np.exp(-(shifted**2 + y**2)), np.arange(len(centres))[:, None, None] + 0 * x
    columns = {"t": time, "x": x, "y": y, "u": -y * bump, "v": shifted * bump}
    return {name: values.ravel() for name, values in columns.items()}


@pytest.fixture(scope="module")
def flow():
    return helmholtz({name: values for name, values in vortex([0]).items() if name != "t"})


def test_plot_implies_the_output_and_writes_each_format(tmp_path):
    result = run(SADDLE, tmp_path, plot={"formats": ["pdf", "svg"], "show": ["solution"]})
    assert result["artifacts"] == ["arrays.npz", "plot.pdf", "plot.svg"]
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")
    assert ET.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_range_the_colours_and_the_window_hold(n):
    complex_ = DeRhamComplex(box([(0, 1)] * n, [3] * n), 1)
    window = [[0.2, 0.4], [0.5, 1.0], [0.0, 1.0]][:n]
    figure = plot(
        complex_.reduce(0, lambda *x: x[0]), colormap="GRAY", range=[0, 0.5], window=window
    )
    axes = figure.axes[0]
    assert axes.get_xlim() == pytest.approx((0.2, 0.4))
    assert figure.axes[-1].get_ylim() == pytest.approx((0, 0.5))
    if n > 1:
        greys = axes.images[0].get_array()[5, [0, -1], 0] / 255
        assert greys.tolist() == pytest.approx([0.2 / 0.5, 0.4 / 0.5], abs=0.01)


def test_a_result_of_the_library_is_drawn_and_shows_in_a_notebook():
    parts = decompose(DeRhamComplex(annulus(), 3).reduce(1, lambda x, y: (-y, x)))
    figure = plot(parts, show="harmonic")
    assert [axes.get_title() for axes in figure.axes] == ["Harmonic", ""]
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


def test_a_flow_takes_the_same_choices(flow):
    figure = flow.plot(show=["vorticity"], window=[[-1, 1], [0, 1]], range=(-4, 4))
    panel, bar = figure.axes
    assert (panel.get_xlim(), panel.get_ylim(), bar.get_ylim()) == ((-1, 1), (0, 1), (-4, 4))
    assert "<img" in flow._repr_html_()


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"show": "vortcity"}, "no 'vortcity' to show; choose from: field, vorticity"),
        ({"show": ["pressure"]}, "no 'pressure' to show"),
        ({"window": [[7, 8], [0, 1]]}, "misses the domain, which runs from -3 to 3"),
        ({"window": [[0, 1]] * 3}, "3 ranges, for 2"),
        ({"window": [0, 1]}, "give .low, high."),
    ],
)
def test_a_flow_refuses_what_it_cannot_draw(flow, choices, words):
    with pytest.raises(InputError, match=words):
        flow.plot(**choices)


@pytest.mark.parametrize(
    ("choices", "pointer", "words"),
    [
        ({"formats": ["jpg"]}, "/plot/formats/0", "png, pdf, svg"),
        ({"colormap": "virdis"}, "/plot/colormap", "did you mean 'viridis'"),
        ({"range": [1, 1]}, "/plot/range", "low below high"),
        ({"window": [[0, 1], [1, 0]]}, "/plot/window/1", "low below high"),
    ],
)
def test_a_job_refuses_bad_choices(choices, pointer, words):
    with pytest.raises(SpecError, match=words) as refused:
        parse_job({**SADDLE, "plot": choices})
    assert refused.value.pointer == pointer


def test_a_job_names_what_it_can_show(tmp_path):
    with pytest.raises(InputError, match="choose from: solution, derivative, flux") as refused:
        run(SADDLE, tmp_path, plot={"show": ["temperature"]})
    assert refused.value.pointer == "/plot/show/0"


def frames(path):
    with Image.open(path) as film:
        for index in range(film.n_frames):
            film.seek(index)
            yield np.asarray(film.convert("RGB"), dtype=float)


def test_a_series_is_animated_in_the_current_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    columns = vortex([-1.0, 0.0, 1.0])
    table = np.transpose(list(columns.values()))
    np.savetxt("series.csv", table, delimiter=",", header=",".join(columns), comments="")
    assert main(["helmholtz", "series.csv", "--show", "vorticity", "--range", "-2", "2"]) == 0
    printed = capsys.readouterr().out.splitlines()
    assert printed[-1] == "Wrote plot.png, series.png, animation.gif to this folder"
    assert len(printed) < 14
    redness = [
        (frame[..., 0] - frame[..., 2])[:, :-130].clip(0) for frame in frames("animation.gif")
    ]
    places = [np.average(np.arange(red.shape[1]), weights=red.sum(axis=0)) for red in redness]
    assert places[1] - places[0] == pytest.approx(places[2] - places[1], rel=0.05)
    assert places[1] - places[0] > 30


def test_a_run_in_time_has_an_animation_and_a_history(tmp_path):
    job = {"kind": "navier_stokes", "mesh": SADDLE["mesh"], "order": 3, "boundary": "slip"}
    job |= {"initial": ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"], "estimate": False}
    result = run(job, tmp_path, time={"end": 0.05, "step": 0.001}, outputs=["plot"])
    assert {"plot.png", "history.png", "animation.gif"} <= set(result["artifacts"])
    film = list(frames(tmp_path / "animation.gif"))
    assert len(film) == MOST_FRAMES
    # The vortex decays on one fixed scale.
    redness = [(frame[..., 0] - frame[..., 2]).sum() for frame in film[::20]]
    assert redness[0] > redness[1] > redness[2]


def test_the_command_leads_with_what_was_asked_for(tmp_path, capsys):
    job = {**SADDLE, "integrals": {"mean": {"of": "solution + 1"}}, "probes": [[0.5, 0.25]]}
    (tmp_path / "job.json").write_text(json.dumps(job))
    assert main(["run", str(tmp_path / "job.json"), "--plot", "--out", str(tmp_path)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[1:3] == ["mean 1", "solution at the probes 0.1875"]
    assert lines[-2].startswith("estimate") and "arrays.npz, plot.png" in lines[-1]
    assert len(lines) <= 10
    assert main(["run", str(tmp_path / "job.json"), "--verbose"]) == 0
    assert "residual" in capsys.readouterr().out


@pytest.mark.parametrize("digits", [1, 6, 10])
def test_csv_numbers_are_written_as_people_write_them(digits):
    random = np.random.default_rng(0)
    numbers = np.r_[0, -40, 1e-4, 1e-5, 1e10, np.nan, 9.99999999999]
    numbers = np.r_[numbers, random.normal(size=500) * 10.0 ** random.integers(-8, 14, 500)]
    written = csv_rows([(numbers[:, None], digits)]).decode().split()
    assert written == [f"{number:.{digits}g}" for number in numbers]
