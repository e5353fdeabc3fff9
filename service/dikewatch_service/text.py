"""The one place where bytes become text."""

import codecs
import re
import unicodedata

from dikewatch_service.errors import InputError

_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_UTF8_LETTER = re.compile("[^\x00-\x7f\udc80-\udcff]")


def utf16_of(head: bytes) -> str | None:
    """Return the codec of a file that starts like this, if it is UTF-16."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return None if b"\0" not in head[:2] else "utf-16-be" if head[0] == 0 else "utf-16-le"


def decoded(content: bytes) -> str:
    """Return the text of a file in UTF-8, UTF-16 or Windows-1252, with line ends as LF and accents composed."""
    try:
        text = content.decode(codec) if (codec := utf16_of(content)) else _single_bytes(content)
    except UnicodeDecodeError:
        raise InputError("this is not text in UTF-8, UTF-16 or Windows-1252") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"this is not text: line {line} holds a NUL character")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def typed_text(content: bytes) -> str:
    """Return a file of settings, whose spaces may be the no-break ones of text pasted from a web page."""
    return decoded(content).replace("\xa0", " ")


def _single_bytes(content: bytes) -> str:
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode()
    except UnicodeDecodeError:
        text = content.decode(errors="surrogateescape")
    if len(_UTF8_LETTER.findall(text)) < len(_STRAY_BYTE.findall(text)):
        return content.decode("cp1252")
    # UTF-8 that someone went on editing in Windows-1252.
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252"), text)
