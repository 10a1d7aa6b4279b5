import os
import shutil

import pytest

from safetystock import flows
from tests.networks import EXAMPLE
from tests.tasks.report.runs import two_awkward_runs, write_shops


@pytest.fixture(scope="session")
def pedal(tmp_path_factory):
    return flows.run(EXAMPLE, out=tmp_path_factory.mktemp("pedal"), direct=True)


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    return two_awkward_runs(tmp_path_factory.mktemp("awkward"))


@pytest.fixture(scope="session")
def garden(tmp_path_factory):
    return flows.run(EXAMPLE.with_name("garden-tools"), out=tmp_path_factory.mktemp("garden"), direct=True)


@pytest.fixture(scope="session")
def shops(tmp_path_factory):
    """The second of two nights, so that it has changes and a scorecard."""
    folder = tmp_path_factory.mktemp("shops")
    for night in "2025-12-08", "2026-01-05":
        network = write_shops(folder / "shops", "cost_curve_points = 0", night)
        result = flows.run(network, out=folder / "out", direct=True)
    return result


# Playwright holds an event loop while it is open, which other modules' tests must not meet.
@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        browser = driver.chromium.launch(executable_path=chromium, chromium_sandbox=not is_root)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser):
    """Open a report offline. The test fails on a console error, or on a request for anything else."""
    problems, contexts = [], []

    def open_page(path, width=1280, place="", **options):
        contexts.append(
            browser.new_context(offline=True, viewport={"width": width, "height": 900}, **options)
        )
        page = contexts[-1].new_page()
        page.set_default_timeout(20_000)
        page.route(lambda url: not url.startswith("file:"), lambda route: route.abort())
        page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.goto(path.as_uri() + place)
        if options.get("java_script_enabled", True):
            page.wait_for_selector("body[aria-busy=false]")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not problems
