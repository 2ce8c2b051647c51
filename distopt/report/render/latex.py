"""Tables for LaTeX, with booktabs. One too long for a page is a longtable."""

import re
import unicodedata

from distopt.report.tables import PROBLEM, Cell, Table, with_footnotes
from distopt.terminal import one_line

_LINES_ON_A_PAGE = 42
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


def render_latex(tables: list[Table]) -> str:
    return "\n".join(["% Needs \\usepackage{booktabs,longtable}", *map(_table, tables)])


def _table(table: Table) -> str:
    table, notes = with_footnotes(table)
    headings = [heading for heading in table.columns if heading != PROBLEM]
    body: list[str] = []
    problem = None
    for row in table.rows():
        cells = dict(zip(table.columns, row, strict=True))
        if PROBLEM in cells and cells[PROBLEM].text != problem:
            problem = cells[PROBLEM].text
            space = r"\addlinespace " * bool(body)
            span = rf"\multicolumn{{{len(headings)}}}{{@{{}}l}}"
            body.append(rf"{space}{span}{{\itshape {escape(problem)}}} \\*")
        body.append(" & ".join(_cell(cells[h], h in table.words) for h in headings) + r" \\")
    layout = "".join("l" if heading in table.words else "r" for heading in headings)
    head = [r"\toprule", " & ".join(map(escape, headings)) + r" \\", r"\midrule"]
    bold = " The best is in bold." * any(cell.best for row in table.rows() for cell in row)
    caption = (
        rf"\caption{{{escape(f'{table.title}. {table.caption}{bold}')}}}\label{{tab:{table.name}}}"
    )
    size = r"\footnotesize\setlength{\tabcolsep}{3pt}"
    footnotes = [rf"\par\noindent {escape(note)}" for note in notes]
    if len(body) + 2 * len(notes) <= _LINES_ON_A_PAGE:
        lines = [r"\begin{table}", r"\centering", caption, rf"\smallskip{size}"]
        lines += [rf"\begin{{tabular}}{{{layout}}}", *head, *body, r"\bottomrule", r"\end{tabular}"]
        lines += [r"\par\smallskip\raggedright"] * bool(notes) + [*footnotes, r"\end{table}"]
    else:
        lines = [rf"\begingroup{size}", rf"\begin{{longtable}}{{{layout}}}", caption + r" \\"]
        lines += [*head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot", *body]
        lines += [r"\end{longtable}", *footnotes, r"\par\endgroup"]
    return "\n".join(lines) + "\n"


def _cell(cell: Cell, is_text: bool) -> str:
    text = escape(cell.text)
    if not is_text and re.fullmatch(r"-?[\d.,]+(e[+-]?\d+)?|inf", cell.text):
        math = re.sub(r"e\+?(-?)0*(\d+)", r"{\\cdot}10^{\1\2}", cell.text).replace(",", "{,}")
        text = "$" + math.replace("inf", r"\infty") + "$"
    if cell.best:
        text = rf"{{\bfseries\boldmath {text}}}"
    return text + (r"\rlap{$^{*}$}" if cell.mark else "")
