"""A result in about ten lines: what was asked for, and then how wrong it may be."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from mimetic_client.display import headline, is_flow, printable, table
from mimetic_client.flow_tables import Rows, flow_brief, stated_estimate

_MOST = 8
_WIDEST = 100
_ANSWERS = (
    "eigenvalues",
    "forces",
    "torques",
    "norms",
    "dimension",
    "integral",
    "floating",
    "boundary_flux",
    "norm",
    "error",
)
"""The entries of a summary that answer a job, where it has them."""
_ROUND_OFF = 1e-12


def as_brief(result: Mapping[str, Any], title: str = "") -> str:
    """Return the headline, the answer, the estimate and the warnings."""
    summary = result["summary"]
    if is_flow(result):
        tables = list(flow_brief(summary))
    elif result["kind"] == "converge":
        tables = [_study(summary)]
    else:
        tables = [[*_answer(result), *_trust(summary)]]
    lines = [f"{title and title + ': '}{headline(result)}", *(table(rows, "  ") for rows in tables)]
    return printable("\n".join([*lines, *(f"warning: {text}" for text in result["warnings"])]))


def _answer(result: Mapping[str, Any]) -> Iterator[list[str]]:
    summary = result["summary"]
    for name, value in summary.get("integrals", {}).items():
        yield [name, _text(value)]
    probes = dict(list(result["probes"].items())[:4])
    for name, values in probes.items():
        yield [f"{name} at the probes", _text(values, scale=_largest(probes, "norms" in summary))]
    if result["kind"] == "topology":
        yield from ([name, _text(summary[name])] for name in ("betti", "measure", "cells"))
    for name in _ANSWERS:
        loads = [summary.get(own) for own in ("forces", "torques")]
        scale = _largest(loads, name in ("forces", "torques"))
        if name in summary and (
            _largest(summary[name]) or name in ("dimension", "integral", "norm")
        ):
            text = _text(summary[name], 2 if name == "error" else 10, scale)
            lines = textwrap.wrap(text.replace(" (", "\xa0("), _WIDEST, break_long_words=False)
            for index, line in enumerate(lines):
                yield [name.replace("_", " ") * (index == 0), line.replace("\xa0", " ")]
    if "time" in summary:
        run = summary["time"]
        yield ["time", f"{run['reached']:.10g}, after {run['steps']:,} steps"]


def _trust(summary: Mapping[str, Any]) -> Iterator[list[str]]:
    if "estimate" in summary:
        yield ["estimate", stated_estimate(summary["estimate"])]
    if "search" in summary:
        last = summary["search"][-1]
        yield ["chosen", f"order {last['order']} on {last['elements']:,} elements"]
    for name, value in summary.get("defaults", {}).items():
        yield [f"default {name}", _text(value)]


def _study(summary: Mapping[str, Any]) -> Rows:
    """The finest case of each order, with its rate."""
    finest = list({row["order"]: row for row in summary["rows"]}.values())
    rates = {rate["order"]: rate.get("l2") for rate in summary["rates"]}
    rows = [["order", "unknowns", "L² error", "rate", "estimate"]]
    for row in finest[:: -(-len(finest) // _MOST)][:-1] + finest[-1:]:
        figures = (row["error"].get("l2"), rates.get(row["order"]), row.get("estimate"))
        rows.append([str(row["order"]), f"{row['unknowns']:,}", *(_text(x, 3) for x in figures)])
    return rows


def _text(value: Any, digits: int = 10, scale: float = 0.0) -> str:
    """Many numbers on a line get fewer digits, and what is round-off beside the others is 0."""
    numbers = list(_numbers(value))
    digits = min(digits, 10 if len(numbers) <= 6 else 6)
    largest = scale or _largest(value)
    if isinstance(value, float):
        return "0" if abs(value) <= _ROUND_OFF * largest else f"{value:.{digits}g}"
    if isinstance(value, Mapping):
        items = [f"{name} {_item(each, digits, largest)}" for name, each in value.items()]
    elif isinstance(value, list):
        items = [_item(each, digits, largest) for each in value]
    else:
        return "-" if value is None else str(value)
    return ", ".join(items[:_MOST]) + (f", ... ({len(items)} in all)" if items[_MOST:] else "")


def _largest(value: Any, wanted: bool = True) -> float:
    return max(map(abs, _numbers(value)), default=0.0) if wanted else 0.0


def _item(value: Any, digits: int, scale: float) -> str:
    text = _text(value, digits, scale)
    return f"({text})" if isinstance(value, list | Mapping) and len(value) > 1 else text


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, float):
        yield value
    elif isinstance(value, list | Mapping):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _numbers(each)
