import os

import pytest

from tests.harness import free_port


@pytest.fixture
def client(service):
    with service.client() as client:
        yield client


@pytest.fixture
def http(service):
    with service.http() as http:
        yield http


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    """A bucket in moto on loopback, and the variables that lead to it and nowhere else."""
    import boto3
    from moto.server import ThreadedMotoServer

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    port = free_port()
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ALLOW_HTTP": "true",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    s3 = boto3.client("s3", endpoint_url=variables["AWS_ENDPOINT_URL"])
    s3.create_bucket(Bucket="results")
    yield lambda: [o["Key"] for o in s3.list_objects_v2(Bucket="results").get("Contents", [])]
    server.stop()
