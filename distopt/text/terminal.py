"""Users' text made harmless for a terminal, and wrapped to its width."""

import re
import textwrap
import unicodedata

WIDTH = 100
_RELATION = re.compile(r" (=|<=|<) ")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def harmless(text: str) -> str:
    """Control characters are spelled out. Line ends and tabs stay."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def one_line(text: str) -> str:
    return re.sub(r"[\n\t\u2028\u2029]", " ", harmless(text))


def wrapped(text: str, first: str = "", later: str | None = None) -> str:
    # NUL keeps a name and its value on one line. `one_line` has removed any other NUL.
    text = _RELATION.sub("\0\\1\0", one_line(text))
    wide = 0 if text.isascii() else sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return textwrap.fill(
        text,
        max(WIDTH - wide, WIDTH // 2),  # Those take two columns each.
        initial_indent=first,
        subsequent_indent=" " * len(first) if later is None else later,
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")
