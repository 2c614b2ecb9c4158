"""Time from a key press to the next recording on the screen, in a large results folder.

    python benchmarks/review_latency.py [--recordings 10000] [--presses 50]

Needs playwright and psutil, and chromium on PATH. The folder is that of large_folder.py.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from large_folder import make_folder
from playwright.sync_api import Page, sync_playwright
from timing import HMMECG

LOOK_S = 0.6  # the page takes no decision on an ECG that it has only just shown
CHROMIUM_FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
# Resolves after the frame that first shows another recording's name and trace.
TIME_A_KEY = """(key) => new Promise((resolve) => {
    const title = document.getElementById("title"), before = title.textContent;
    const began = performance.now();
    const watcher = new MutationObserver(() => {
        if (title.textContent === before) return;
        watcher.disconnect();
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - began)));
    });
    watcher.observe(title, { childList: true });
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
})"""


def cpu_s() -> float:
    """Unlike the time on the clock, this does not grow when other programs are busy."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def report(page: Page, label: str, key: str, presses: int) -> None:
    before_s = cpu_s()
    times_ms = []
    for _ in range(presses):
        time.sleep(LOOK_S)
        times_ms.append(page.evaluate(TIME_A_KEY, key))
    median, p95, worst = np.percentile(times_ms, [50, 95, 100])
    cpu_ms = 1000 * (cpu_s() - before_s) / presses
    print(
        f"{label}: median {median:.0f} ms, 95th percentile {p95:.0f} ms, worst {worst:.0f} ms; "
        f"{cpu_ms:.0f} ms of CPU in the server and the browser"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=10_000)
    parser.add_argument("--presses", type=int, default=50)
    options = parser.parse_args()
    n_recordings, presses = options.recordings, min(options.presses, (options.recordings - 1) // 2)
    with tempfile.TemporaryDirectory() as root, sync_playwright() as driver:
        folder = make_folder(Path(root), n_recordings)
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS
        )
        page = browser.new_page(viewport={"width": 1366, "height": 700})
        began = time.perf_counter()
        command = [*HMMECG, "review", str(folder), "--port", "0", "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                page.goto(server.stdout.readline().strip(), timeout=120_000)
                page.wait_for_selector("#title:not(:empty)")
                print(f"{n_recordings} recordings, {presses} presses of each key")
                print(f"From the command to the first trace: {time.perf_counter() - began:.1f} s")
                report(page, "Next", "n", presses)
                report(page, "Accept, save and next", "a", presses)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
