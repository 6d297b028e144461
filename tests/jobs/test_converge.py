import csv
import json
from math import comb

import numpy as np
import pytest

from mimetic_engine.errors import InputError
from mimetic_worker.execute import combine
from mimetic_worker.service.cases import case_spec, cases_of
from mimetic_worker.specs import Limits, parse_job
from tests.jobs.support import box, example, run, summary, warped, wavy


def study(job, orders, refinements):
    return {"kind": "converge", "job": job, "orders": orders, "refinements": refinements}


def test_the_example_gives_rows_rates_and_a_table(tmp_path):
    result = run(example("convergence"), tmp_path, outputs=["arrays"])
    rows, rates = result["summary"]["rows"], result["summary"]["rates"]
    assert [(row["order"], row["refine"], row["unknowns"]) for row in rows] == [
        (order, refine, (4 * 2**refine * order + 1) ** 2)
        for order in (1, 2, 3, 4)
        for refine in (0, 1, 2)
    ]
    assert [rate["l2"] for rate in rates] == pytest.approx([2, 3, 4, 5], abs=0.2)
    assert [rate["hd"] for rate in rates] == pytest.approx([1, 2, 3, 4], abs=0.2)
    assert result["artifacts"] == ["convergence.csv", "arrays.npz"]
    with (tmp_path / "convergence.csv").open() as file:
        table = list(csv.DictReader(file))
    errors = [row["error"]["l2"] for row in rows]
    assert [float(line["error_l2"]) for line in table] == errors
    assert (table[3]["rate_l2"], float(table[-1]["rate_l2"])) == ("", rates[-1]["l2"])
    with np.load(tmp_path / "arrays.npz", allow_pickle=False) as arrays:
        assert arrays["error_l2"].tolist() == errors


@pytest.mark.parametrize(("n", "k"), [(n, k) for n in (2, 3) for k in range(n + 1)])
def test_rates_are_optimal_on_the_warped_box(n, k):
    """The L² error falls as h^(N+1) for 0-forms and as h^N for the other degrees."""
    job = {"kind": "solve", "mesh": warped(n, 8 if n == 2 else 4), "degree": k}
    job |= {"reference": wavy(n, comb(n, k)), "boundary": {"xmin": "relative"}}
    for rate in summary(study(job, [1, 2, 3] if n == 2 else [1, 2], [0, 1]))["rates"]:
        assert rate["l2"] > rate["order"] + (k == 0) - 0.25
        assert rate["hd"] > rate["order"] - 0.25


def test_the_rate_of_stokes_flow():
    reference = {"velocity": ["sin(x)*exp(y)", "-cos(x)*exp(y) + x^3"], "pressure": "x*y"}
    job = {"kind": "stokes", "mesh": warped(2, 8), "reference": reference}
    rates = summary(study(job, [2, 3], [0, 1]))["rates"]
    assert [rate["l2"] for rate in rates] == pytest.approx([2, 3], abs=0.25)


LINE = {"kind": "solve", "mesh": box(1), "degree": 0, "boundary": "value", "reference": "sin(a*x)"}


def test_cases_that_ran_elsewhere_combine_to_the_same_result():
    data = {**study(LINE, [3, 2], [3, 1]), "define": {"a": 2}}
    job = parse_job(data)
    cases = [case_spec(data, json.dumps(case), Limits()) for case in cases_of(job)]
    whole, parts = summary(data), combine(job, [run(case) for case in cases], out=None)
    assert parts["summary"]["rates"] == whole["rates"]
    assert [rate["l2"] for rate in whole["rates"]] == pytest.approx([3, 4], abs=0.05)


def test_a_sweep_in_the_order_alone_has_no_rates():
    found = summary({"kind": "converge", "job": LINE, "orders": [2, 6], "define": {"a": 2}})
    assert found["rates"] == []
    assert found["rows"][1]["error"]["l2"] < 1e-5 * found["rows"][0]["error"]["l2"]


def test_a_study_of_samples_reports_them(tmp_path):
    x, y = np.meshgrid(np.linspace(0, 1, 9), np.linspace(0, 1, 9))
    np.savez(tmp_path / "field.npz", x=x, y=y, u=x * y, v=x + y)
    form = {"degree": 1, "samples": {"source": str(tmp_path / "field.npz")}}
    job = {"kind": "project", "mesh": box(2), "form": form}
    found = summary({"kind": "converge", "job": job, "orders": [1, 2]})["samples"]
    assert (found["rows"], found["valid"]) == (81, 81)
    assert found["mean"] == pytest.approx([0.25, 1])


def test_round_off_gives_no_rate():
    result = run(study({**LINE, "reference": "x^2"}, [2], [0, 1]))
    assert result["summary"]["rates"][0]["l2"] is None
    assert "round-off" in result["warnings"][0]


def test_a_failing_case_points_into_the_job():
    with pytest.raises(InputError, match="not finite") as caught:
        run(study({**LINE, "reference": "sqrt(x - 2)"}, [2], [0]))
    assert caught.value.pointer == "/job/reference"
