"""The kind `wave`."""

from mimetic_engine.problems.waves import wave
from mimetic_worker.linear_jobs import run_in_time
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.solve import Wave


def run(job: Wave, setting: Setting) -> Outcome:
    if job.operator is None:
        top = job.degree == setting.mesh.dimension
        job = job.model_copy(update={"operator": "laplace" if top else "curl_curl"})
    return run_in_time(job, job.time, setting, wave)
