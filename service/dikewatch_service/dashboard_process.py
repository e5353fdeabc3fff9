"""Starts Streamlit with settings that do not depend on any configuration file."""

import os
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from dikewatch_service.errors import InputError

HOST = "127.0.0.1"
DISTRICT_VARIABLE = "DIKEWATCH_DISTRICT"
_SETTINGS = {
    "server.address": HOST,
    "server.headless": "true",
    "server.fileWatcherType": "none",
    "server.maxUploadSize": "50",
    "browser.gatherUsageStats": "false",
    "client.showErrorDetails": "none",
    "client.toolbarMode": "minimal",
    "global.developmentMode": "false",
    "logger.hideWelcomeMessage": "true",
    "logger.level": "warning",
    "theme.base": "light",
    "theme.primaryColor": "#1f5f8b",
}


def start_dashboard(folder: Path, port: int) -> "subprocess.Popen[bytes]":
    """Return the dashboard's process once it answers."""
    if _answers(port):
        raise InputError(f"port {port} is in use; choose another with --port")
    package = find_spec("dikewatch_dashboard")  # found, not imported: imports run the other way
    assert package and package.origin
    flags = [f"--{name}={value}" for name, value in _SETTINGS.items()]
    flags += [f"--server.port={port}", f"--server.allowedHosts={HOST}", "--server.allowedHosts=localhost"]
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "dikewatch_dashboard",
            "run",
            str(Path(package.origin).with_name("app.py")),
            *flags,
        ],
        env={**os.environ, DISTRICT_VARIABLE: str(folder.resolve())},
        stdin=subprocess.PIPE,  # it ends when this pipe closes, so a killed service leaves no dashboard behind
        stdout=subprocess.DEVNULL,
    )
    while not _answers(port):
        if process.poll() is not None:
            raise InputError(f"the dashboard did not start on port {port}")
        time.sleep(0.1)
    return process


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((HOST, port)) == 0
