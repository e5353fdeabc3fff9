"""Starts Streamlit with settings that do not depend on any configuration file."""

import os
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from dikewatch_service.dashboard_settings import check_host
from dikewatch_service.errors import InputError

HOST = "127.0.0.1"
DISTRICT_VARIABLE = "DIKEWATCH_DISTRICT"
# The way of signing in at the start. Removing it from the file later must not open the dashboard to all.
LOGIN_VARIABLE = "DIKEWATCH_LOGIN"
_SETTINGS = {
    "server.headless": "true",
    "server.fileWatcherType": "none",
    "server.maxUploadSize": "50",
    "server.enableCORS": "true",
    "server.enableXsrfProtection": "true",
    "server.enableStaticServing": "false",
    "server.enableAgentApi": "false",
    "browser.gatherUsageStats": "false",
    "client.showErrorDetails": "none",
    "client.showErrorLinks": "false",
    "client.toolbarMode": "minimal",
    "runner.magicEnabled": "false",
    "runner.postScriptGC": "false",  # a full collection after every click is slow beside a large district
    "global.developmentMode": "false",
    "logger.hideWelcomeMessage": "true",
    "logger.level": "warning",
    "theme.base": "light",
    "theme.primaryColor": "#1f5f8b",
    "theme.textColor": "#1c2833",
    "theme.baseFontSize": "15",
    "theme.baseRadius": "0.35rem",
    "theme.showWidgetBorder": "true",
}


def start_dashboard(folder: Path, port: int, host: str = HOST) -> "subprocess.Popen[bytes]":
    """Return the dashboard's process once it answers. Any host but loopback needs a login."""
    settings = check_host(folder, host)
    if _answers(host, port):
        raise InputError(f"port {port} is in use; choose another with --port")
    package = find_spec("dikewatch_dashboard")  # found, not imported: imports run the other way
    assert package and package.origin
    flags = [f"--{name}={value}" for name, value in _SETTINGS.items()]
    flags += [f"--server.address={host}", f"--server.port={port}"]
    names = [HOST, "localhost", _reached_at(host)]
    if settings.url:
        names.append(str(urlsplit(settings.url).hostname))
        flags.append(f"--server.corsAllowedOrigins={settings.url.rstrip('/')}")
    flags += [f"--server.allowedHosts={name}" for name in dict.fromkeys(names)]
    process = subprocess.Popen(
        [sys.executable, "-m", "dikewatch_dashboard", "run", str(Path(package.origin).with_name("app.py")), *flags],
        env={
            **os.environ,
            DISTRICT_VARIABLE: str(folder.resolve()),
            LOGIN_VARIABLE: settings.login,
            # Else uvicorn puts what an X-Forwarded-For header says in place of the connection's own address.
            "FORWARDED_ALLOW_IPS": "",
        },
        stdin=subprocess.PIPE,  # it ends when this pipe closes, so a killed service leaves no dashboard behind
        stdout=subprocess.DEVNULL,
    )
    while not _answers(host, port):
        if process.poll() is not None:
            raise InputError(f"the dashboard did not start on {host}, port {port}")
        time.sleep(0.1)
    return process


def _reached_at(host: str) -> str:
    return {"0.0.0.0": HOST, "::": "::1"}.get(host, host)


def _answers(host: str, port: int) -> bool:
    try:
        socket.create_connection((_reached_at(host), port), timeout=1).close()
    except OSError:
        return False
    return True
