"""A figure as papers print it: with a power of ten, or with its spread."""

import re

_PLAIN = str.maketrans(
    "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b\u207a\u2212\u2013\u2011",
    "0123456789-+---",
)
_SUPERSCRIPT = "[\u2070\u00b9\u00b2\u00b3\u2074-\u2079\u207b\u207a]+"
_TIMES = r"(?:[xX*\u00d7\u00b7\u22c5\u2219]|\\times|\\cdot)"
_RAISED = r"(?:\^|\*\*) ?[({]? ?([+-]? ?\d{1,3}) ?[)}]?"
_POWER = re.compile(
    # Copied from a page, the exponent has often lost its raising: 1.2 x 10-3.
    rf" ?(?:{_TIMES} ?10 ?(?:{_RAISED}|([+-] ?\d{{1,3}}|[1-9]\d?))|[eEdD] ?([+-]? ?\d{{1,3}}))$"
)
_PLUS_MINUS = re.compile(r" ?(?:\u00b1|\+/-|\+-|\\pm) ?")


def read_figure(cell: str) -> tuple[str, str | None]:
    """The figure and its spread, if it has one. A power of ten comes back in the form 1.2e-3."""
    text = re.sub(_SUPERSCRIPT, lambda raised: f"^{raised[0]}", cell).translate(_PLAIN)
    text = text.replace("$", "").strip()
    if shared := re.fullmatch(r"\((.*)\)([^)]*|.*10.*)", text):
        parts = _PLUS_MINUS.split(shared[1].strip())
        parts = [part + shared[2] for part in parts] if len(parts) == 2 else [text]
    else:
        parts = _PLUS_MINUS.split(text, maxsplit=1)
    figure, *spread = map(_with_plain_exponent, parts)
    return figure, spread[0] if spread else None


def _with_plain_exponent(text: str) -> str:
    text = re.sub(r"^([+-]?)10(?= ?(\^|\*\*))", r"\g<1>1x10", text.removesuffix("%").strip())
    power = _POWER.search(text)
    if power is None or not re.search(r"[\d.]$", text[: power.start()]):
        return text
    exponent = next(filter(None, power.groups())).replace(" ", "")
    return f"{text[: power.start()]}e{exponent}"
