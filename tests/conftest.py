import gc

import pytest


@pytest.fixture(scope="session", autouse=True)
def _small_jobs_need_no_kernels():
    from tests.harness import Service

    Service.preload = "off"


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A live service with two workers, no keys and the default limits, shared by the tests.

    It has `.url`, `.client()` and `.http()`. Tests that disturb a service start one of their own.
    """
    from tests.harness import Service

    with Service(tmp_path_factory.mktemp("service"), workers=2) as running:
        yield running


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported and collected stays to the end, so searching it for cycles is wasted."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(10_000)
        gc.enable()


def pytest_collection_modifyitems(items):
    """The slow tests that start services go first, so that no process ends up alone with one."""
    items.sort(key=lambda item: item.path.parent.name not in ("web", "service"))
