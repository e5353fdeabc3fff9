"""Numbers in words, the same wherever they are shown."""

STATUS_WORDS = {"limit": "Past limit", "unknown": "Unknown", "signal": "At signal", "ok": "OK"}


def one_in(probability: float | None, *, bound: bool = False) -> str:
    """Return '1 in 470', to two digits; a percentage from one in ten upward."""
    if probability is None:
        return "unknown"
    if probability >= 0.1:
        return f"{'at most ' if bound else ''}{probability * 100:.0f} %"
    if probability < 1e-9:
        return "< 1 in a billion"
    count = float(f"{1 / probability:.2g}")
    return f"{'under ' if bound else ''}1 in " + (f"{count / 1e6:g} million" if count >= 1e6 else f"{count:,.0f}")


def in_words(name: str) -> str:
    """Return a key such as `subsoil_erosion` as words."""
    return name.replace("_", " ")
