import shutil
import subprocess
import sys

import pytest
from review.conftest import analysed, holter, holter_folder, study  # noqa: F401

PATIENCE_MS = 180_000  # a first request may have to compile kernels, on a busy core
LEFT_OUT = "the review page was not tested in a browser: "
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def serve():
    """Start `hmmecg review` on a folder. Gives the process and the address that it printed."""
    started = []

    def start(folder, *options):
        arguments = ["review", str(folder), "--port", "0", "--no-browser", "--reviewer", "Ada"]
        arguments += map(str, options)
        process = subprocess.Popen(
            [sys.executable, "-m", "hmmecg", *arguments], stdout=subprocess.PIPE, text=True
        )
        started.append(process)
        return process, process.stdout.readline().strip()

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip(
        "playwright.sync_api", reason=LEFT_OUT + "pip install playwright"
    )
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if not found:
        pytest.skip(LEFT_OUT + "install chromium")
    playwright.expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open an address in a new tab. No script may fail, and nothing may come from elsewhere."""
    context, faults = browser.new_context(viewport={"width": 1280, "height": 720}), []
    context.set_default_timeout(PATIENCE_MS)

    def open_tab(address):
        page, origin = context.new_page(), address.split("?")[0]
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda asked: asked.url.startswith(origin) or faults.append(asked.url))
        page.goto(address)
        page.wait_for_selector("#title:not(:empty)")
        return page

    yield open_tab
    context.close()
    assert not faults
