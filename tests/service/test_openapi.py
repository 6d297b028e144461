"""schemathesis: no 5xx, and no answer outside the schema."""

import re
import subprocess
from pathlib import Path

from tests.harness import MIMETIC, Service
from tests.service import specs

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)
# Random ids find nothing, so these operations also get those of real records.
REAL_IDS = """
[[operations]]
include-path-regex = "^/v1/jobs/"
include-method = "GET"
exclude-path-regex = "/(arrays|artifacts)/"
parameters = {{ "path.id" = "{failed}" }}

[[operations]]
include-path = "/v1/jobs/{{id}}/arrays/{{name}}"
parameters = {{ "path.id" = "{done}", "path.name" = "form" }}

[[operations]]
include-path = "/v1/jobs/{{id}}/artifacts/{{name}}"
parameters = {{ "path.id" = "{done}", "path.name" = "arrays.npz" }}

[[operations]]
include-path = "/v1/batches/{{id}}"
include-method = "GET"
parameters = {{ "path.id" = "{batch}" }}
"""


def test_the_gateway_keeps_to_its_schema(tmp_path):
    with Service(tmp_path, api_keys="fuzz:key") as service, service.client("key") as client:
        batch = client.submit_batch([specs.uniform(), specs.NOT_FINITE])
        done, failed = batch.results(return_exceptions=True)
        ids = {"batch": batch.id, "done": done.job_id, "failed": failed.job_id}
        (tmp_path / "schemathesis.toml").write_text(REAL_IDS.format(**ids))
        command = [Path(MIMETIC).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
        command += ["--header", "Authorization: Bearer key", "--checks", ",".join(CHECKS)]
        command += ["--phases", "examples,fuzzing,stateful", "--max-examples", "5", "--seed", "1"]
        command += ["--suppress-health-check", "all", "--no-shrink"]
        with service.frozen():  # the jobs that it invents need not be computed
            run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        print(run.stdout, run.stderr)
        assert run.returncode == 0
        assert re.search(r"API Links: +[1-9][0-9]* covered", run.stdout)
        metrics = service.http().get("/metrics").text
    assert 'route="/v1/jobs/{id}/arrays/{name}",status="200"' in metrics
    assert 'status="5' not in metrics.replace('route="/readyz",status="503"', "")
