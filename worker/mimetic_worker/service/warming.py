"""Compile the engine's kernels into their cache on disk, once for the machine.

This is a process of its own, because compiling holds the GIL, and would slow a runner's jobs.
"""

import fcntl
import os

from mimetic_worker.execute import warm
from mimetic_worker.service.processes import follow_parent


def main() -> None:
    follow_parent()
    os.nice(19)
    from mimetic_engine.linalg.jit.compiler import cache_marker

    if (marker := cache_marker()) is None:
        return
    with marker.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not marker.stat().st_size:
            warm()
            file.write("complete\n")


if __name__ == "__main__":
    main()
