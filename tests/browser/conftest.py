import shutil
import socket
import subprocess
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from support import PROGRAM

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport={"width": 1400, "height": 1000})
    yield context.new_page()
    context.close()


def answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def serve():
    """Start `dikewatch serve` on a free port; the process gains `url`, `port` and `answers()`."""
    started = []

    def start(folder, *options):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        process = subprocess.Popen([PROGRAM, "serve", "--port", str(port), *options], cwd=folder.path)
        started.append(process)
        deadline = time.monotonic() + 120
        while not answers(port):
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.2)
        process.port, process.url, process.answers = port, f"http://127.0.0.1:{port}", lambda: answers(port)
        return process

    yield start
    for process in started:
        process.terminate()
        process.wait(60)
