"""The words of one message, which holds all the notices that wait for a route."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dikewatch_db.tables import Alert, Notice
from dikewatch_service.alerts.rules import LEVELS
from dikewatch_service.district.model import District

_LONGEST_LINE = 600
_MORE = "... and {count} more; see the dashboard or `dikewatch alerts`."


@dataclass(frozen=True, kw_only=True)
class Digest:
    title: str
    # One for each alert, the most urgent first.
    lines: Sequence[str]
    # The worst level among the alerts that stand, if any does.
    level: str | None = None

    def body(self, longest: int) -> str:
        """Return as many lines as a service takes, at least one, and say how many are left out."""
        room, kept = longest - len(_MORE) - 1, 0
        while kept < len(self.lines) and ((room := room - len(self.lines[kept]) - 1) >= 0 or not kept):
            kept += 1
        left = len(self.lines) - kept
        return "\n".join([*self.lines[:kept], *([_MORE.format(count=left)] if left else [])])


def digest_of(district: District, waiting: Sequence[tuple[Notice, Alert]], *, escalated: bool) -> Digest:
    """Return the message for notices in their order of making. Of each alert, the newest tells how it stands."""
    newest = {alert.id: (notice, alert) for notice, alert in waiting}
    opened = {notice.alert_id for notice, _ in waiting if notice.action == "opened"}
    entries = []
    for notice, alert in newest.values():
        stands = notice.action not in ("resolved", "acknowledged")
        news = "unacknowledged" if escalated and stands else notice.action
        action = f"opened and {news}" if alert.id in opened and not stands else news
        structure = district.structures.get(alert.structure or "")
        name = structure.name if structure else alert.subject
        place = f" ({structure.id})" if structure and structure.name != structure.id else ""
        was = "It was: " if news == "resolved" else ""
        line = _one_line(f"{notice.level.upper()}, {action}: {name}{place}, alert {alert.id}. {was}{notice.message}")
        entries.append(
            (not stands, -LEVELS.index(notice.level), alert.id, notice.level if stands else news, name, line)
        )
    entries.sort()
    counts = Counter(entry[3] for entry in entries)
    summary = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    if len(entries) == 1:
        summary = f"{entries[0][3]}: {_for_title(entries[0][4])}"
    level = entries[0][3] if entries[0][3] in LEVELS else None
    return Digest(
        title=title_of(district, ("unacknowledged " if escalated and level else "") + summary),
        lines=[entry[5] for entry in entries],
        level=level,
    )


def title_of(district: District, summary: str) -> str:
    return f"Dikewatch, {_for_title(district.file.name)}: {summary}"


def _one_line(text: str) -> str:
    """Imported text must not be able to start a line, and so pass for another alert."""
    return "".join(character if character.isprintable() else " " for character in text)[:_LONGEST_LINE]


def _for_title(text: str) -> str:
    """Services escape bodies but not all escape titles, so a title holds nothing that could be markup."""
    return " ".join(re.sub(r"[^\w.,+/-]|_", " ", text).split())[:60]
