"""Job files: JSON, JSON Lines, TOML and YAML."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mimetic_server.jobtext import jobs_in_file
from mimetic_worker.service.settings import Settings


@dataclass(frozen=True)
class JobEntry:
    spec: Any
    label: str  # the job's place, for messages
    name: str  # its folder, when there are several jobs
    base: Path  # the folder that its sources are relative to


def add_job_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="JOB",
        help="a job file: JSON, JSON Lines, TOML or YAML; - reads JSON from standard input",
    )


def read_job_files(names: Sequence[str]) -> list[JobEntry]:
    """Every job in the files, in order. A file holds one job or several."""
    max_depth = Settings.from_environment().max_json_depth
    entries = []
    for name in names:
        path = Path("stdin" if name == "-" else name)
        data = sys.stdin.buffer.read() if name == "-" else path.read_bytes()
        specs = jobs_in_file(path, data, max_depth)
        width, many = len(str(len(specs))), len(specs) > 1
        for number, spec in enumerate(specs, 1):
            label = f"{path}, job {number}" if many else str(path)
            folder = f"{path.stem}-{number:0{width}}" if many else path.stem
            entries.append(JobEntry(spec, label, folder.strip(".") or "job", path.parent))
    return entries


def output_folders(jobs: Sequence[JobEntry], out: Path | None) -> list[Path | None]:
    """`out` itself for one job, and a folder of its own in `out` for each of several."""
    if out is None or len(jobs) == 1:
        return [out] * len(jobs)
    folders: dict[str, Path | None] = {}
    for job in jobs:
        name, copy = job.name, 1
        while name.casefold() in folders:
            copy += 1
            name = f"{job.name}-{copy}"
        folders[name.casefold()] = out / name
    return list(folders.values())
