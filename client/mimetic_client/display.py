"""A result laid out for people: as text for a terminal, and as HTML for a notebook."""

import base64
import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mimetic_client.flow_tables import Rows, flow_sections, flow_title, stated_estimate

_MAX_ITEMS = 24
_ANSWERS = ("norm", "norms", "eigenvalues", "dimension", "integral", "integrals")


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def table(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join((indent + line).rstrip() for line in lines)


def as_text(result: Mapping[str, Any], title: str = "") -> str:
    parts = [f"{title and title + ': '}{headline(result)}"]
    for heading, rows, _ in _sections(result):
        parts.append((heading and heading + "\n") + table(rows, "  "))
    parts += [f"warning: {warning}" for warning in result["warnings"]]
    return printable("\n\n".join(parts))


def as_html(result: Mapping[str, Any], picture: bytes | None = None) -> str:
    parts = [f"<p><strong>{html.escape(headline(result))}</strong></p>"]
    for heading, rows, has_header in _sections(result):
        parts.append(f"<table><caption>{html.escape(heading)}</caption>")
        for number, row in enumerate(rows):
            tag = "th" if has_header and number == 0 else "td"
            cells = (f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in row)
            parts.append(f"<tr>{''.join(cells)}</tr>")
        parts.append("</table>")
    parts += [f"<p>Warning: {html.escape(warning)}</p>" for warning in result["warnings"]]
    if picture is not None:
        data = base64.b64encode(picture).decode()
        parts.append(f'<img alt="The job\'s plot" src="data:image/png;base64,{data}">')
    return "".join(parts)


def is_flow(result: Mapping[str, Any]) -> bool:
    """A block of a series has the kind of its parent, and no parts of its own."""
    return result["kind"] == "helmholtz" and "rms" in result["summary"]


def headline(result: Mapping[str, Any]) -> str:
    what = flow_title(result["summary"]) if is_flow(result) else result["kind"]
    return f"{what} in {result['timings']['total']:.3g} s"


def _sections(result: Mapping[str, Any]) -> Iterator[tuple[str, Rows, bool]]:
    """The tables of a result: heading, rows, and whether the first row names the columns."""
    if is_flow(result):
        yield from flow_sections(result["summary"])
        return
    leaves = sorted(_leaves(result["summary"]), key=lambda leaf: _rank(leaf[0]))
    yield "", [_row(name, value) for name, value in leaves if not _is_records(value)], False
    for name, records in leaves:
        if _is_records(records):
            flat = [dict(_leaves(record)) for record in records]
            columns = list(dict.fromkeys(key for record in flat for key in record))
            yield name, [columns, *([_cell(r.get(c)) for c in columns] for r in flat)], True
    if probes := result["probes"]:
        rows = [
            [name if number == 0 else "", str(number + 1), _cell(value)]
            for name, values in probes.items()
            for number, value in enumerate(values[:_MAX_ITEMS])
        ]
        count = max(map(len, probes.values()))
        heading = "probes" if count <= _MAX_ITEMS else f"probes (first {_MAX_ITEMS} of {count})"
        yield heading, [["form", "point", "value"], *rows], True


def _rank(name: str) -> int:
    """The answer comes first, then how wrong it may be, and then the rest."""
    return 0 if name.partition(".")[0] in _ANSWERS else 1 if name == "estimate" else 2


def _row(name: str, value: Any) -> list[str]:
    return [name, stated_estimate(value) if name == "estimate" else _cell(value)]


def _leaves(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.10g}"
    if value is None or value == [] or value == {}:
        return "-"
    if isinstance(value, list):
        items = [f"[{_cell(v)}]" if isinstance(v, list) else _cell(v) for v in value[:_MAX_ITEMS]]
        return ", ".join(items) + (f", ... ({len(value)} in all)" if value[_MAX_ITEMS:] else "")
    return str(value)
