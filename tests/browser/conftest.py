import shutil
import subprocess
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from servers import answers, free_port
from support import PROGRAM

expect.set_options(timeout=60_000)
WIDTHS = {"desktop": {"width": 1400, "height": 1000}, "phone": {"width": 390, "height": 800}}


@pytest.fixture(scope="session")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser, request):
    """A page at desktop width, or at the width that is given as its parameter."""
    width = getattr(request, "param", "desktop")
    context = browser.new_context(viewport=WIDTHS[width], has_touch=width == "phone", locale="en-GB")
    context.set_default_timeout(60_000)
    yield context.new_page()
    context.close()


@pytest.fixture(scope="module")
def serve():
    """Start `dikewatch serve`, by default on a free port; the process gains `url`, `port` and `answers()`."""
    started = []

    def start(folder, *options, port=None):
        port = port or free_port()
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
