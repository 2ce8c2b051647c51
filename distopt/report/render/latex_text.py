"""Text and numbers as LaTeX. Users' text stays text, and all numbers have one notation."""

import re
import unicodedata

from distopt.text.terminal import one_line

_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_NUMBER = re.compile(r"(?<![\w.-])(-?)(inf|[\d.,]*\d)(?:([eE])([+-]?\d+))?(?![\w-])")
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327")
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " - pi rho varsigma sigma tau upsilon phi chi psi omega"
_SPECIAL |= {
    chr(0x3B1 + at): f"$\\{name}$" for at, name in enumerate(_GREEK.split()) if name != "-"
}


def escape(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", "".join(map(_character, one_line(text))))


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if character in "ßæÆøØœŒłŁ" or (
        ord(character) < 0x180 and base.isascii() and {*marks} <= _ACCENTS
    ):
        return character
    # pdfLaTeX stops at a character that it does not know. The Unicode engines take it.
    return rf"\ifdefined\Umathchar {character}\else{{[U+{ord(character):04X}]}}\fi{{}}"


def figures(text: str) -> str:
    """The text of a cell that holds numbers. Powers of ten are written 5.90e-3, as in captions."""
    return _NUMBER.sub(_number, escape(text))


def _number(match: re.Match[str]) -> str:
    sign, digits, letter, exponent = match.groups()
    if digits == "inf":
        return rf"${sign}\infty$"
    power = f"{letter}{int(exponent)}" if letter else ""
    return f"{sign and '$-$'}{digits}{power}"


def heading_lines(name: str, width: int) -> list[str]:
    """Break after a space, _, = or -. Break inside a word only if it is far too long."""
    lines = [""]
    for piece in re.findall(rf"[^ _=-]{{1,{2 * width}}}[ _=-]?|.", one_line(name)):
        if lines[-1] and len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines]
