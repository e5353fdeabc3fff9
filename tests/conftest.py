import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest

from support import Folder


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data and reference values, which is not part of the project."""
    folder = Path(os.environ.get("DIKEWATCH_REFERENCE", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the reference folder is absent; set DIKEWATCH_REFERENCE")
    return folder


@pytest.fixture
def folder(tmp_path):
    """An empty district folder in which to run commands."""
    return Folder(tmp_path)
