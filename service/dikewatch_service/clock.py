"""Times: UTC inside, the district's zone outside, and years of 365.25 days for the mathematics."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

from dikewatch_models.errors import suggestion
from dikewatch_service.errors import InputError

YEAR = timedelta(days=365.25)
EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


def in_years(time: datetime) -> float:
    """Return the time on the axis that the chains use."""
    return (time - EPOCH) / YEAR


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones())) or " Use a name such as Europe/Berlin."
        raise InputError(f"unknown time zone '{name}'.{hint}") from None


def parse_as_of(text: str, zone: ZoneInfo) -> datetime:
    """Read an ISO date or time. A date alone means the start of that day in the district's zone."""
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--as-of: cannot read '{text}'; write 2026-04-02 or 2026-04-02T12:00") from None
    if not 1800 <= time.year <= 2200:
        raise InputError(f"--as-of: the year {time.year} lies outside 1800 to 2200")
    return (time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(UTC)
