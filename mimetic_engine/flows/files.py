"""Writing a flow's results to files as its frames pass."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from mimetic_engine.flows.frame_result import FrameResult
from mimetic_engine.flows.members import Members
from mimetic_engine.flows.netcdf import FieldsFile
from mimetic_engine.flows.paraview import write_frame
from mimetic_engine.flows.spreadsheets import SamplesFile, write_series
from mimetic_engine.flows.summary import Tally
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.plots.look import Look


class Written(NamedTuple):
    """What came of a flow: its summary, its warnings, and the names of its files."""

    summary: dict[str, Any]
    warnings: list[str]
    files: list[str]


def write_results(
    data: FlowData,
    results: Iterable[FrameResult],
    out: Path | str,
    outputs: Collection[str] = ("arrays",),
    look: Look | None = None,
    formats: Sequence[str] = ("png",),
) -> Written:
    """Write the results of all frames, holding only a few in memory.

    A table with a time column is the exception: its rows are in any order, so all are held.

    Args:
        data: The flow.
        results: Those of all its frames, in order.
        out: The folder to write to.
        outputs: Any of `arrays`, `plot` and `vtu`. The last two show the first good frame.
        look: The choices for the pictures.
        formats: Their formats.

    Raises:
        InputError: No frame has a result.
    """
    out, tally = Path(out), Tally(data)
    out.mkdir(parents=True, exist_ok=True)
    by_rows = len(data.times) > 1 and not data.layout.frame_dims
    members, first = Members(data), None
    writers: dict[str, FieldsFile | SamplesFile] = {}
    if "arrays" in outputs:
        writers["fields.nc"] = FieldsFile(out / "fields.nc", data)
        if data.layout.table:
            writers["samples.csv"] = SamplesFile(out / "samples.csv", data)
    pictures = None
    if "plot" in outputs:
        from mimetic_engine.flows.pictures import Pictures

        pictures = Pictures(data, look or Look(), formats)
    with ExitStack() as stack:
        for writer in writers.values():
            stack.callback(writer.close)
        for result in results:
            tally.add(result)
            if pictures:
                pictures.add(result)
            if first is None and result.error is None and {"plot", "vtu"} & set(outputs):
                first = result
            by_rows = by_rows or "rows" in result.samples
            for sink in [members] if by_rows and writers else [*writers.values()]:
                sink.add(result)
        summary = tally.summary()
        for writer in writers.values() if by_rows else ():
            writer.add_all(members)
    files = list(writers)
    if "arrays" in outputs and summary["frames"] > 1:
        write_series(out / "series.csv", summary, data.frame_names)
        files.append("series.csv")
    if first is not None and "vtu" in outputs:
        write_frame(out / "fields.vtu", data, first)
        files.append("fields.vtu")
    if first is not None and pictures:
        files += pictures.write(out, first, summary)
    return Written(summary, tally.warnings(), files)
