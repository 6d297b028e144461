"""`mimetic submit`: compute jobs through a service."""

import argparse
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mimetic_client import errors
from mimetic_server.cli.jobfiles import JobEntry, add_job_files, output_folders, read_job_files
from mimetic_server.cli.output import add_output_options, complain, show
from mimetic_server.cli.plotting import add_plot_options, folder_of, plotted

if TYPE_CHECKING:
    from mimetic_client import Client, Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_files(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--url", help="the service (MIMETIC_URL; http://127.0.0.1:8000)")
    where.add_argument("--embedded", action="store_true", help="start a private one for this call")
    add_output_options(parser)
    add_plot_options(parser)
    parser.epilog = "The API key comes from MIMETIC_API_KEY. Ctrl-C cancels the jobs."


def main(args: argparse.Namespace) -> int:
    jobs = [replace(job, spec=plotted(job.spec, args)) for job in read_job_files(args.files)]
    if args.out is not None:
        args.out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        url, key = args.url, None
        if args.embedded:
            from mimetic_server.stack.embedded import embedded_service

            url, key = stack.enter_context(embedded_service(_workers_for(jobs)))
        from mimetic_client import Client

        client = stack.enter_context(Client(url, api_key=key))
        try:
            outcomes = _compute(client, jobs)
        except errors.MimeticError as error:
            return _complain_of_refusal(error, jobs)
        statuses = set()
        for job, outcome, out in zip(
            jobs, outcomes, output_folders(jobs, folder_of(args)), strict=True
        ):
            if isinstance(outcome, errors.MimeticError):
                statuses.add(complain(outcome, job.label))
                continue
            if out is not None:
                outcome.save(out)
            title = job.label if len(jobs) > 1 else ""
            show(outcome.to_dict(), args, out, title)
    return min(statuses, default=0)


def _workers_for(jobs: Sequence[JobEntry]) -> int | None:
    """One worker with all the cores for a single job; the default where work may be shared."""
    kind = isinstance(jobs[0].spec, dict) and jobs[0].spec.get("kind")
    return None if kind in ("converge", "helmholtz") or len(jobs) > 1 else 1


def _compute(
    client: "Client", jobs: Sequence[JobEntry]
) -> "Sequence[Result | errors.MimeticError]":
    specs = [_with_full_paths(job) for job in jobs]
    if len(specs) == 1:
        return [client.run(specs[0])]
    return client.map(specs, return_exceptions=True)


def _with_full_paths(job: JobEntry) -> Any:
    from mimetic_client.sources import Upload, prepare

    uploads: dict[Any, Upload] = {}
    try:
        spec = prepare(job.spec, job.base, uploads)
    except errors.InputError as error:
        raise errors.InputError(f"{job.label}: {error}") from None
    for upload in uploads.values():
        if not isinstance(upload.content, Path):
            raise errors.InputError(f"{job.label}: a `source` must be the path of a file")
        upload.stand_in(upload.content)
    return spec


def _complain_of_refusal(error: errors.MimeticError, jobs: Sequence[JobEntry]) -> int:
    """Say which file each fault is in. A batch's pointers start with the job's number."""
    if len(jobs) == 1 or not error.errors:
        return complain(error, jobs[0].label if error.errors or error.job_id else "")
    for entry in error.errors:
        match = re.fullmatch(r"/jobs/(\d+)(.*)", entry["pointer"], re.DOTALL)
        label, pointer = (jobs[int(match[1])].label, match[2]) if match else ("", "")
        complain(errors.input_error(entry["detail"], pointer), label)
    return 2
