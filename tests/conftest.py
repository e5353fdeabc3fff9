import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest

import postgresql
from support import Folder

# The tests of storage and of the loop.
ON_BOTH_DATABASES = {
    "test_acceptance",
    "test_alerts",
    "test_backup",
    "test_database",
    "test_import",
    "test_nothing_lost",
    "test_thinning",
}


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data and reference values, which is not part of the project."""
    folder = Path(os.environ.get("DIKEWATCH_REFERENCE", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the reference folder is absent; set DIKEWATCH_REFERENCE")
    return folder


def pytest_addoption(parser):
    parser.addoption("--all-on-postgresql", action="store_true", help="Give every district a PostgreSQL database.")


def pytest_generate_tests(metafunc):
    if "database_kind" in metafunc.fixturenames and metafunc.definition.path.stem in ON_BOTH_DATABASES:
        metafunc.parametrize("database_kind", ["sqlite", "postgresql"])


@pytest.fixture
def database_kind(request):
    return "postgresql" if request.config.getoption("--all-on-postgresql") else "sqlite"


@pytest.fixture
def postgresql_url():
    """The URL of an empty PostgreSQL database."""
    if postgresql.VARIABLE not in os.environ:
        pytest.skip("no PostgreSQL server; run under `python tests/postgresql.py`")
    with postgresql.new_database(os.environ[postgresql.VARIABLE]) as url:
        yield url


@pytest.fixture
def folder(tmp_path, database_kind, request):
    """A district folder in which to run commands: empty, but for the URL of a PostgreSQL database."""
    if database_kind == "postgresql":
        (tmp_path / "database.url").write_text(request.getfixturevalue("postgresql_url"))
    return Folder(tmp_path)
