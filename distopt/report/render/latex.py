"""Tables for LaTeX, with booktabs. One too long for a page is a longtable."""

import math
import re
import unicodedata
from dataclasses import replace
from typing import TypeVar

from distopt.report.tables.table import PROBLEM, Cell, Table, with_footnotes
from distopt.text.terminal import one_line

Item = TypeVar("Item")
_LINES_ON_A_PAGE = 42
_LETTERS_ON_A_LINE = 85
_PROBLEMS_ON_A_PAGE = 30
_METHODS_ON_A_PAGE = 9
_MOST_METHODS_ON_ONE_LINE = 3
_LETTERS_IN_A_HEADING = 9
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
    packages = "booktabs,longtable"
    if any(table.is_wide for table in tables):
        packages += ",graphicx"
    parts = [(_wide_table if table.is_wide else _table)(table) for table in tables]
    return "\n".join([f"% Needs \\usepackage{{{packages}}}", *parts])


def _wide_table(table: Table) -> str:
    """In floats of a page at most, with the totals in the last."""
    problems = len(table) - table.totals
    first, *methods = table.columns
    floats: list[str] = []
    for some in _shares(methods, _METHODS_ON_A_PAGE):
        narrow = replace(table, columns={h: table.columns[h] for h in (first, *some)})
        for rows in _shares(list(range(problems)), _PROBLEMS_ON_A_PAGE):
            is_last = rows[-1] == problems - 1
            part = narrow.part([*rows, *range(problems, len(table) if is_last else 0)])
            floats.append(_wide_float(replace(part, totals=table.totals * is_last), bool(floats)))
    return "\n".join(floats)


def _shares(items: list[Item], most: int) -> list[list[Item]]:
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[at : at + size] for at in range(0, len(items), size)]


def _wide_float(table: Table, continued: bool) -> str:
    """It shrinks to the page if it must. Without graphicx it takes the smallest type instead."""
    first, *methods = table.columns
    stacked = len(methods) > _MOST_METHODS_ON_ONE_LINE
    width = _LETTERS_IN_A_HEADING * (1 if stacked else 2)
    heads = [rf"\multicolumn{{2}}{{c}}{{{_stacked(name, width)}}}" for name in methods]
    body = []
    for at, (problem, *row) in enumerate(table.rows()):
        body += [r"\midrule"] * (at == len(table) - table.totals)
        texts = [_compact(cell.text, cell.best) for cell in row]
        spreads = [escape(cell.spread) for cell in row]
        if not stacked:
            texts = [f"{a} {b}".strip() for a, b in zip(texts, spreads, strict=True)]
        marked = [f"{t} & {c.mark and f'${c.mark}$'}" for t, c in zip(texts, row, strict=True)]
        head = escape(problem.text)
        if at >= len(table) - table.totals and not row[0].text:
            # The heading of a total may use the baseline's empty cell, to keep the table narrow.
            head, marked = rf"\multicolumn{{3}}{{@{{}}l}}{{{head}}}", marked[1:]
        body.append(" & ".join([head, *marked]) + r" \\")
        if stacked and any(spreads):
            body.append(" & ".join(["", *(f"{spread} &" for spread in spreads)]) + r" \\[1pt]")
    title = escape(table.title) + (", continued" if continued else "")
    lines = [
        r"\begin{table}\centering",
        rf"\caption{{{title}.}}" + ("" if continued else rf"\label{{tab:{table.name}}}"),
        r"\ifdefined\resizebox\scriptsize\tabcolsep=2.5pt",
        r"\else\tiny\tabcolsep=1pt\def\resizebox#1#2#3{#3}\fi\smallskip",
        r"\sbox0{\begin{tabular}[b]{@{}l" + r"r@{\,}l" * len(methods) + "@{}}",
        r"\toprule",
        " & ".join([first, *heads]) + r" \\",
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi",
        r"\ifdim\ht0>0.84\textheight\sbox0{\resizebox{!}{0.84\textheight}{\usebox0}}\fi",
        r"\usebox0\par\smallskip\raggedright",
        f"{escape(table.caption)} The best value in each row is in bold.",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _stacked(name: str, width: int) -> str:
    """Broken at spaces and after joints, and within a word only if that is far too long."""
    lines = [""]
    for piece in re.findall(rf"[^ _=-]{{1,{2 * width}}}[ _=-]?|.", one_line(name)):
        lines += [""] * (bool(lines[-1]) and len(lines[-1] + piece.rstrip()) > width)
        lines[-1] += piece
    return r"\shortstack{" + r"\\".join(escape(line.strip()) for line in lines) + "}"


def _compact(text: str, best: bool) -> str:
    text = re.sub("^-", "$-$", escape(text))
    return rf"\textbf{{{text}}}" if best else text


def _table(table: Table) -> str:
    table, notes = with_footnotes(table)
    headings = [heading for heading in table.columns if heading != PROBLEM]
    tight = _is_crowded(table, headings)
    body: list[str] = []
    problem = None
    for row in table.rows():
        cells = dict(zip(table.columns, row, strict=True))
        if PROBLEM in cells and cells[PROBLEM].text != problem:
            problem = cells[PROBLEM].text
            space = r"\addlinespace " if body else ""
            span = rf"\multicolumn{{{len(headings)}}}{{@{{}}l}}"
            body.append(rf"{space}{span}{{\itshape {escape(problem)}}} \\*")
        body.append(" & ".join(_cell(cells[h], h in table.words, tight) for h in headings) + r" \\")
    layout = "".join("l" if heading in table.words else "r" for heading in headings)
    names = (
        _stacked(heading, _LETTERS_IN_A_HEADING) if tight else escape(heading)
        for heading in headings
    )
    head = [r"\toprule", " & ".join(names) + r" \\", r"\midrule"]
    has_bold = any(cell.best for row in table.rows() for cell in row)
    bold = " The best values are in bold." if has_bold else ""
    caption = (
        rf"\caption{{{escape(f'{table.title}. {table.caption}{bold}')}}}\label{{tab:{table.name}}}"
    )
    size = r"\footnotesize\setlength{\tabcolsep}{3pt}"
    size = r"\scriptsize\setlength{\tabcolsep}{2pt}" if tight else size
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


def _is_crowded(table: Table, headings: list[str]) -> bool:
    """A power of ten takes about three letters more than its e."""
    columns = ([heading, *(cell.text for cell in table.columns[heading])] for heading in headings)
    widths = (max(len(t) + 3 * bool(re.search(r"\de", t)) for t in texts) for texts in columns)
    return sum(width + 1.5 for width in widths) > _LETTERS_ON_A_LINE


def _cell(cell: Cell, is_text: bool, tight: bool) -> str:
    text = escape(cell.text)
    if tight and not is_text and cell.text != "inf":
        text = _compact(cell.text, best=False)
    elif not is_text and re.fullmatch(r"-?[\d.,]+(e[+-]?\d+)?|inf", cell.text):
        formula = re.sub(r"e\+?(-?)0*(\d+)", r"{\\cdot}10^{\1\2}", cell.text).replace(",", "{,}")
        text = "$" + formula.replace("inf", r"\infty") + "$"
    if cell.best:
        text = rf"{{\bfseries\boldmath {text}}}"
    return text + (r"\rlap{$^{*}$}" if cell.mark else "")
