"""One module for each kind of job, with its handler: `run(job, setting) -> Outcome`.

`converge` has none: `execute` runs its cases, and hands their results to it. `helmholtz` has no
mesh to start from, so it has `OpenFlow` instead.
"""
