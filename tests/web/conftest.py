"""Headless Chromium, which fails a test whose page throws or breaks its content security policy."""

import shutil

import pytest

FLAGS = [
    "--disable-gpu",
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    paths = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    path = next(filter(None, paths), None)
    if path is None:
        pytest.skip("there is no Chromium on PATH")
    playwright.expect.set_options(timeout=120_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS, timeout=120_000)


@pytest.fixture
def visit(browser):
    """`visit(url)` opens the page in a fresh profile, and waits for its form."""
    contexts, faults = [], []

    def note(message):
        # A refusal by the service is logged too, and some tests ask for one.
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def visit(url, width=1400, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, **options))
        page, origin = contexts[-1].new_page(), url.partition("#")[0].rstrip("/")
        page.set_default_timeout(120_000)
        page.on("console", note)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on(
            "request",
            lambda sent: (
                sent.url.removeprefix("blob:").startswith((origin, "data:"))
                or faults.append(sent.url)
            ),
        )
        page.goto(url)
        page.wait_for_selector("#fields fieldset")
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults
