"""The files that `dikewatch init` writes."""

import shutil
from pathlib import Path

from dikewatch_service.errors import InputError
from dikewatch_service.folder import DISTRICT_FILE, INBOX


def write_starter(folder: Path) -> None:
    """Write the district file, the templates and an empty inbox, overwriting nothing."""
    if (folder / DISTRICT_FILE).exists():
        raise InputError(f"{folder / DISTRICT_FILE} exists already; nothing was changed")
    (folder / INBOX).mkdir(parents=True, exist_ok=True)
    (folder / "templates").mkdir(exist_ok=True)
    source = Path(__file__).parent
    for path in (source / DISTRICT_FILE, *source.glob("templates/*.csv")):
        if not (target := folder / path.relative_to(source)).exists():
            shutil.copyfile(path, target)
