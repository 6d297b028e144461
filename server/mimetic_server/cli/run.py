"""`mimetic run`: compute jobs in this process."""

import argparse
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from mimetic_engine.errors import InputError
from mimetic_server.cli.jobfiles import add_job_files, output_folders, read_job_files
from mimetic_server.cli.output import add_output_options, complain, progress_line, show
from mimetic_server.cli.plotting import add_plot_options, folder_of, plotted


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_files(parser)
    add_output_options(parser)
    add_plot_options(parser)


def main(args: argparse.Namespace) -> int:
    jobs = [replace(job, spec=plotted(job.spec, args)) for job in read_job_files(args.files)]
    statuses = set()
    for job, out in zip(jobs, output_folders(jobs, folder_of(args)), strict=True):
        try:
            result = compute(job.spec, base=job.base, out=out)
        except Exception as error:
            statuses.add(complain(error, job.label))
        else:
            show(result, args, out, job.label if len(jobs) > 1 else "")
    return min(statuses, default=0)


def compute(spec: Any, *, base: Path, out: Path | None) -> dict[str, Any]:
    """Validate and run one job, whose sources are paths relative to `base`."""
    from mimetic_worker.service.settings import job_limits
    from mimetic_worker.specs import parse_job, sources

    # Nothing shares this process, so a job may have all of the machine's memory.
    limits = job_limits(max_memory=os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    job = parse_job(spec, limits)
    files = {source: _locate(source, base, pointer) for pointer, source in sources(job)}
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)

    from mimetic_worker.execute import run_job

    with progress_line() as progress:
        return run_job(job, out=out, resolve=files.__getitem__, progress=progress, limits=limits)


def _locate(source: str, base: Path, pointer: str) -> Path:
    from mimetic_client.errors import InputError as MissingFile
    from mimetic_client.sources import is_stored, local_file

    if is_stored(source):
        raise InputError(f"{source} lives in a service; use `mimetic submit`, or a path", pointer)
    try:
        return local_file(source, base, pointer)
    except MissingFile as error:
        raise InputError(error.detail, pointer) from None
