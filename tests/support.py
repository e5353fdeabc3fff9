"""Helpers that drive the product as a user does."""

import io
import json
import os
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from dikewatch_db.records import read_records
from dikewatch_service.cli import main
from dikewatch_service.folder import open_database

PROGRAM = str(Path(sys.executable).with_name("dikewatch"))

# A margin R - S of two normal variables whose index is 4, 2.8 and 2 in the three states.
WALL = """
timezone = "Europe/Berlin"
[chains.wear]
states = ["good", "fair", "poor"]
mean_stay_years = [inf, inf]
misread = 0
learn = false
[structures.wall]
kind = "custom"
chain = "wear"
target = { signal_beta = 3.0, limit_beta = 2.5 }
events.breaks = "strength - load"
variables.strength = { dist = "normal", mean = 10, std = 0.6 }
variables.load = { dist = "normal", mean = 6, std = 0.8 }
by_state.fair.strength = { add = -1.2 }
by_state.poor.strength = { add = -2 }
"""


@dataclass
class Outcome:
    code: int
    out: str
    err: str


class Folder:
    """A district's folder. Commands go through the program's entry point, in this process."""

    def __init__(self, path):
        self.path = path
        self._files = 0

    def write(self, name, content):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def district(self, text):
        self.write("district.toml", text)
        return self

    def call(self, *arguments):
        out, err = io.StringIO(), io.StringIO()
        argv = ["dikewatch", *map(str, arguments)]
        with chdir(self.path), mock.patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
            try:
                main()
            except SystemExit as stop:
                return Outcome(stop.code, out.getvalue(), err.getvalue())
        raise AssertionError("the command did not exit")

    def json(self, *arguments):
        outcome = self.call(*arguments, "--json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    def refusal(self, *arguments):
        """Return the message of a command that must fail."""
        outcome = self.call(*arguments)
        assert outcome.code == 1, outcome
        return outcome.err

    def take(self, content, *options):
        """Import this content and return the report."""
        self._files += 1
        (report,) = self.json("import", self.write(f"records-{self._files}.csv", content), *options)
        return report

    def run(self, as_of="2026-01-01", *options):
        """Run, and return the results by structure."""
        return {row["id"]: row for row in self.json("run", "--as-of", as_of, *options)["structures"]}

    def alerts(self, rule, *options):
        return [alert for alert in self.json("alerts", *options) if alert["rule"] == rule]

    def records(self, model, **equal):
        with open_database(self.path).read() as session:
            return read_records(session, model, **equal)

    def drop(self, name, content):
        """Put a file in the inbox as if it had lain there for a while."""
        os.utime(self.write(f"inbox/{name}", content), (1e9, 1e9))
