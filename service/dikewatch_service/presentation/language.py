"""English and German. The English text is the key; every TOML file under german/ adds to the one catalogue.

The service stores its sentences in English. They are translated when shown, by matching the templates of
german/stored*.toml: `{n}`, `{n2}`... stand for numbers, `{id}`, `{id2}`... for text that stays as it is, and any other
name for text that is translated in turn. What matches no template stays English.
"""

import re
import tomllib
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from dikewatch_service.wording import STATUS_WORDS, in_words, one_in

LANGUAGES = {"en": "English", "de": "Deutsch"}
_NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_SWAPPED_MARKS = str.maketrans(",.", ".,")
_LONGEST_MATCHED = 700
_DEEPEST = 6
# Keys that do not explain themselves.
_ENGLISH_NAMES = {
    "custom": "own model",
    "concrete": "concrete structure",
    "reach": "dike reach",
    "round": "inspection round",
    "overflow": "overflow of the crest",
    "macrostability": "slope stability",
}


@dataclass(frozen=True)
class Language:
    """Call it to translate a text of the interface, whose `{places}` it fills."""

    code: str = "en"
    zone: tzinfo | None = None

    def __call__(self, text: str, /, **values: Any) -> str:
        text = catalogue().get(text, text) if self.code == "de" else text
        return text.format(**values) if values else text

    def stored(self, sentence: str) -> str:
        """Return a sentence or phrase that the service wrote."""
        return german(sentence)[0] if self.code == "de" else sentence

    def name(self, key: str) -> str:
        """Return a key, such as that of a kind, an event or a measure, as words with a capital."""
        english = _ENGLISH_NAMES.get(key, in_words(key))
        return capitalised(self.stored(english))

    def status(self, level: str) -> str:
        return self(STATUS_WORDS.get(level, level.capitalize()))

    def number(self, value: float | None, form: str = ",.0f") -> str:
        text = "\N{EN DASH}" if value is None or value != value else format(value, form).replace("%", "\xa0%")
        return text.translate(_SWAPPED_MARKS) if self.code == "de" else text

    def money(self, amount: float | None, currency: str) -> str:
        """Return an amount to three digits, which is more than is known of most."""
        if amount is None or amount != amount:
            return self.number(None)
        rounded = float(f"{amount:.3g}")
        if abs(rounded) >= 1e6:
            return self("{amount} million {currency}", amount=self.number(rounded / 1e6, ",g"), currency=currency)
        return f"{self.number(rounded)}\xa0{currency}"

    def one_in(self, probability: float | None, *, bound: bool = False) -> str:
        known = None if probability is None or probability != probability else probability
        return self.stored(one_in(known, bound=bound))

    def day(self, when: date | str) -> str:
        """Return the date; that of a time is taken in the district's zone."""
        when = datetime.fromisoformat(when) if isinstance(when, str) else when
        when = when.astimezone(self.zone) if isinstance(when, datetime) and when.tzinfo else when
        return (
            f"{when:%d.%m.%Y}" if self.code == "de" else f"{when.day}\xa0{_MONTHS[when.month - 1][:3]}\xa0{when.year}"
        )

    def time(self, when: datetime | str) -> str:
        when = datetime.fromisoformat(when) if isinstance(when, str) else when
        return f"{self.day(when)}, {when.astimezone(self.zone):%H:%M}"

    def month(self, when: date) -> str:
        return f"{self(_MONTHS[when.month - 1])} {when.year}"


_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


@cache
def catalogue(prefix: str = "") -> dict[str, str]:
    """Return the German texts by their English ones, from the files whose names begin so."""
    paths = sorted((files(__package__) / "german").iterdir(), key=lambda path: path.name)
    texts = (path.read_text("utf-8") for path in paths if path.name.startswith(prefix) and path.name.endswith(".toml"))
    return {english: own for text in texts for english, own in tomllib.loads(text).items()}


@cache
def _templates() -> list[tuple[list[str], re.Pattern[str], str]]:
    """Return each template's fixed parts, pattern and German, the most specific first."""
    found = []
    for english, own in catalogue("stored").items():
        if len(parts := re.split(r"\{(\w+)\}", english)) > 1:
            groups = [f"(?P<{name}>{_NUMBER if re.fullmatch(r'n[0-9]?', name) else '.+?'})" for name in parts[1::2]]
            pattern = "".join(re.escape(fixed) + group for fixed, group in zip(parts[::2], [*groups, ""], strict=True))
            found.append((parts[::2], re.compile(pattern, re.DOTALL), own))
    return sorted(found, key=lambda each: -sum(map(len, each[0])))


@lru_cache(maxsize=8192)
def german(text: str, depth: int = 0) -> tuple[str, bool]:
    """Return a stored text in German, and whether no English is left in it."""
    known = catalogue("stored")
    if "{" not in text and (own := known.get(text) or known.get(in_words(text))):
        return own, True
    if re.fullmatch(f"{_NUMBER}( ?%)?", text):
        return text.translate(_SWAPPED_MARKS), True
    if day := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)( \d\d:\d\d)?", text):
        return f"{day[3]}.{day[2]}.{day[1]}{day[4] or ''}", True
    if depth > _DEEPEST or len(text) > _LONGEST_MATCHED:
        return text, False
    partly = None
    for fixed, pattern, own in _templates():
        if all(part in text for part in fixed) and (match := pattern.fullmatch(text)):
            places = {
                name: (part, True) if name.startswith("id") else german(part, depth + 1)
                for name, part in match.groupdict().items()
            }
            result = own.format(**{name: part for name, (part, _) in places.items()})
            if all(whole for _, whole in places.values()):
                return result, True
            # A template that is little more than a comma or an "or" would only garble an unknown sentence.
            partly = partly or (result if sum(map(len, fixed)) > 8 else None)
    for separator, joint in (r"(?<=\.) (?=[A-Z])", " "), (", ", ", "), (": ", ": "), ("; ", "; "):
        if len(pieces := re.split(separator, text)) > 1:
            results = [german(piece, depth + 1) for piece in pieces]
            if all(whole for _, whole in results):
                return joint.join(piece for piece, _ in results), True
    # A single word inside a sentence is a key or a name.
    return partly or text, depth > 0 and " " not in text
