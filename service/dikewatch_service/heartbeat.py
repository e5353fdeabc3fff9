"""Lets the dashboard tell whether the service is alive. It is a file, so a busy database cannot hold it up."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from dikewatch_service import clock
from dikewatch_service.folder import HEARTBEAT_FILE

BEAT_SECONDS = 5


def beat(folder: Path) -> None:
    (folder / HEARTBEAT_FILE).touch()


def stop_beating(folder: Path) -> None:
    (folder / HEARTBEAT_FILE).unlink(missing_ok=True)


def is_alive(folder: Path) -> bool:
    try:
        last = datetime.fromtimestamp((folder / HEARTBEAT_FILE).stat().st_mtime, UTC)
    except FileNotFoundError:
        return False
    return clock.now() - last < timedelta(seconds=6 * BEAT_SECONDS)
