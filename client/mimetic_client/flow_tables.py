"""The summary of a `helmholtz` job as tables, in a fluid dynamicist's terms."""

from collections.abc import Iterator, Mapping
from typing import Any

Rows = list[list[str]]
Summary = Mapping[str, Any]

_MOST_LISTED = 8
_ROUND_OFF = 1e-11
_WITHIN_NOISE = 1.5
"""The noise is an estimate, so an rms up to this many times it is no sign of a real part."""
_MEANINGS = {
    "field": "the fitted flow",
    "divergent": "sources and sinks",
    "rotational": "vortices and shear",
    "harmonic": "flow through the domain and round holes",
    "nondivergent": "rotational + harmonic",
    "vorticity": "",
    "divergence": "",
}


def flow_title(summary: Summary) -> str:
    frames = f"{summary['frames']:,} frames of " if summary["frames"] > 1 else ""
    return f"Helmholtz decomposition of {frames}{summary['samples']['valid']:,} vectors"


def stated_estimate(value: float | None) -> str:
    return "could not be made" if value is None else f"{value:.2g} (relative error)"


def flow_sections(summary: Summary) -> Iterator[tuple[str, Rows, bool]]:
    """Yield each table's heading, its rows, and whether the first row names the columns."""
    series = summary["frames"] > 1
    yield "over all frames" * series, _parts(summary), True
    estimate = [["estimate", stated_estimate(summary["estimate"])]] if "estimate" in summary else []
    yield "", estimate + _findings(summary), False
    if summary["loops"]:
        yield "boundaries of the first frame" * series, _loops(summary), True
    yield "the first frame" * series, _samples(summary), False
    if gaps := summary["samples"].get("gaps"):
        rows = [
            [_place(gap["at"]), f"{gap['samples']:,}", f"{gap['decision']}: {gap['reason']}"]
            for gap in gaps[:_MOST_LISTED]
        ]
        heading = "the largest gaps (the option `gaps` overrides these decisions)"
        yield heading, [["at", "vectors", "decision"], *rows], True


def flow_brief(summary: Summary) -> Iterator[Rows]:
    """Yield the few rows that matter most: the parts, the estimate, and what was read."""
    parts = _parts(summary, brief=True)
    yield parts
    rows = [["estimate", stated_estimate(summary["estimate"])]] if "estimate" in summary else []
    holes = [row[1] for row in _loops(summary)[1:] if row[0].startswith("hole")]
    if holes and summary["frames"] == 1:
        rows.append(["circulation", f"{', '.join(holes)}, anticlockwise round each hole"])
    samples = {row[0]: row[1] for row in _samples(summary)}
    rows += [[name, samples[name]] for name in ("read as", "vectors") if name in samples]
    yield rows + [
        row for row in _findings(summary) if row[0] in ("circulation", "pressure", "units")
    ]


def _parts(summary: Summary, *, brief: bool = False) -> Rows:
    rms, noise = summary["rms"], summary["noise"]
    rows = [["", "rms", "from noise", "unit", "energy", ""]]
    for name, meaning in _MEANINGS.items():
        scale = rms["field"] if meaning else rms["field"] / _extent(summary)
        energies = summary["energy"]
        whole = energies["rotational"] + energies["harmonic"] if name == "nondivergent" else None
        share = energies.get(name, whole if brief else None)
        from_noise = _number(noise[name], scale, digits=2) if any(noise.values()) else ""
        numbers = [_number(rms[name], scale), from_noise]
        energy = "" if share is None else _percent(share)
        if brief and noise[name] and rms[name] <= _WITHIN_NOISE * noise[name]:
            meaning = "within the data's noise"
        if not brief or name != "field":
            rows.append([name, *numbers, summary["units"].get(name) or "", energy, meaning])
    used = [k for k in range(len(rows[0])) if any(row[k] for row in rows[1:])]
    return [[row[k] for k in used] for row in rows]


def _findings(summary: Summary) -> Rows:
    rows = []
    for name in ("divergence", "vorticity"):
        rms, noise = summary["rms"][name], summary["noise"][name]
        if noise and rms <= _WITHIN_NOISE * noise:
            rows.append([name, "is within the data's noise"])
        elif noise:
            share = _percent((noise / rms) ** 2)
            rows.append(
                [
                    name,
                    f"is {rms / noise:.3g} times the noise, which explains {share} of its square",
                ]
            )
    if not rows:
        rows.append(["noise", "none was found in the data"])
    if summary["frames"] > 1:
        times, unit = summary["series"]["time"], summary["units"].get("circulation")
        rows.append(["time", f"from {_label(times[0])} to {_label(times[-1])}"])
        if known := [value for value in summary["series"]["circulation"] if value is not None]:
            low, high = (_number(end(known), _loop_scale(summary)) for end in (min, max))
            rows.append(
                ["circulation", f"from {low} to {_with_unit(high, unit)} round the outside"]
            )
    if (pressure := summary.get("pressure")) and pressure["misfit"] is not None:
        flow = "with ∂u/∂t" if pressure["time_derivative"] else "of a steady flow"
        left = _percent(pressure["misfit"])
        rows.append(["pressure", f"{flow}; it leaves {left} of the acceleration unbalanced"])
    if note := summary["units"].get("note"):
        rows.append(["units", note])
    return rows


def _extent(summary: Summary) -> float:
    return summary["measure"] ** (1 / (len(summary["betti"]) - 1))


def _loop_scale(summary: Summary) -> float:
    return summary["rms"]["field"] * _extent(summary)


def _loops(summary: Summary) -> Rows:
    units, scale, loops = summary["units"], _loop_scale(summary), summary["loops"]
    rows = [["boundary", "circulation, anticlockwise", "net flux out of it"]]
    for loop in loops[:_MOST_LISTED]:
        values = (
            _with_unit(_number(loop[k], scale), units.get(k)) for k in ("circulation", "flux")
        )
        names = ", ".join(
            name for name in loop["names"] if name not in ("outer", "cut", "boundary")
        )
        rows.append([("hole" if loop["hole"] else "outer") + (names and f" ({names})"), *values])
    if loops[_MOST_LISTED:]:
        rows.append([f"... ({len(loops)} in all)", "", ""])
    return rows


def _samples(summary: Summary) -> Rows:
    samples, betti = summary["samples"], summary["betti"]
    counts = [f"{samples['valid']:,} of {samples['rows']:,} are valid"]
    if outliers := samples.get("outliers"):
        fate = "dropped" if samples["used"] < samples["valid"] else "kept"
        counts.append(f"{outliers:,} spurious {'was' if outliers == 1 else 'were'} {fate}")
    if bridged := samples.get("bridged"):
        counts.append(f"{bridged:,} missing {'was' if bridged == 1 else 'were'} bridged")
    solid = len(betti) == 4
    extent = _with_unit(_number(summary["measure"]), summary["units"].get("measure"))
    rows = [
        [
            "domain",
            f"{_shape(betti, samples.get('periodic'))}; {'volume' if solid else 'area'} {extent}",
        ]
    ]
    if columns := samples.get("columns"):
        places, values = (", ".join(columns[role]) for role in ("coordinates", "components"))
        rows.append(["read as", f"{samples.get('format', 'arrays')}: {values} at {places}"])
    if samples.get("coordinates", "cartesian") != "cartesian":
        rows.append(["coordinates", samples["coordinates"]])
    return [*rows, ["vectors", "; ".join(counts)]]


def _shape(betti: list[int], periodic: list[str] | None) -> str:
    pieces = _counted(betti[0], "piece")
    if periodic:  # Its Betti numbers count the ways round it too, which are no holes.
        return f"{pieces}, periodic in {', '.join(periodic)}"
    if len(betti) == 4:
        wraps = "periodic" if betti[3] else f"with {_counted(betti[1], 'tunnel')}"
        return f"{pieces}, {wraps}" + (f" and {_counted(betti[2], 'void')}" * (not betti[3]))
    return (
        f"{pieces}, with no boundary"
        if betti[2] == betti[0]
        else f"{pieces} with {_counted(betti[1], 'hole')}"
    )


def _counted(count: int, what: str) -> str:
    return f"{count or 'no'} {what}{'s' * (count != 1)}"


def _place(at: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {_number(value)}" for name, value in at.items())


def _label(time: float | str) -> str:
    return f"{time:.10g}" if isinstance(time, float) else str(time)


def _number(value: float | None, scale: float = 0.0, digits: int = 4) -> str:
    """What is round-off beside `scale` is written as 0."""
    if value is None:
        return "-"
    return "0" if abs(value) <= _ROUND_OFF * scale else f"{value:.{digits}g}"


def _with_unit(number: str, unit: str | None) -> str:
    return f"{number} {unit}" if unit else number


def _percent(share: float) -> str:
    if share < 1e-4:
        return "< 0.01 %" if share > _ROUND_OFF**2 else "0 %"
    return f"{100 * share:.2f} %"
