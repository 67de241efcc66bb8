"""The results as LaTeX tables that need no package."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from benchrig.analysis.definition import Parameter
from benchrig.views.report import typeset
from benchrig.views.report.blocks import Block, Cell

#: More columns of values, or more rows, would not fit on a page.
_MOST_COLUMNS, _MOST_ROWS = 3, 35
_RAISED, _LOWERED, _DIGITS = "⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "₊₋₀₁₂₃₄₅₆₇₈₉", "+-0123456789"
_GREEK = {
    letter: "\\" + (name.lower() if letter.islower() else name.capitalize())
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
}
_SIGNS = {
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "−": "-",
    "µ": r"\mu",
    "\N{OHM SIGN}": r"\Omega",
    "√": r"\surd",
    "∞": r"\infty",
    "∂": r"\partial",
    "∝": r"\propto",
    "∫": r"\int",
    "≈": r"\approx",
    "≤": r"\leq",
    "≥": r"\geq",
    "→": r"\rightarrow",
    "′": "'",
    "°": r"^\circ",
    "<": "<",
    ">": ">",
    "|": "|",
}
_OF_LETTER = {letter: f"${math}$" for letter, math in (_GREEK | _SIGNS).items()}
_OF_LETTER |= {letter: f"\\{letter}" for letter in "#$%&_{}"}
#: In braces, none is taken for an option of the command before, or joins the next letter.
_OF_LETTER |= {letter: f"{{{letter}}}" for letter in "[]*`"}
_OF_LETTER |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "…": r"\ldots{}",
}
_SPECIAL = re.compile(rf"[{_RAISED}]+|[{_LOWERED}]+|-(?=-)|[^\w ]|[^\x00-\x7f]|_")


def _escaped(found: re.Match[str]) -> str:
    part = found[0]
    for digits, sign in ((_RAISED, "^"), (_LOWERED, "_")):
        if part[0] in digits:
            return f"${sign}{{{part.translate(str.maketrans(digits, _DIGITS))}}}$"
    if found.string.startswith("--", found.start()):
        return "-{}"
    return _OF_LETTER.get(part, part if part.isprintable() else " ")


def text(words: str) -> str:
    """Return LaTeX that prints these very words, whoever wrote them."""
    return _SPECIAL.sub(_escaped, unicodedata.normalize("NFC", words))


def symbol(written: str) -> str:
    def piece(kind: str, part: str) -> str:
        if kind == "italic":
            return f"${''.join(_GREEK.get(letter, letter) for letter in part)}$"
        return {"sub": r"\textsubscript{%s}", "sup": r"\textsuperscript{%s}"}.get(
            kind, "%s"
        ) % text(part)

    return "".join(piece(kind, part) for kind, part in typeset.pieces(written) if part)


def _marks(doubts: Sequence[int]) -> str:
    return rf"\,\textsuperscript{{({','.join(map(str, doubts))})}}" if doubts else ""


def _cell(cell: Cell) -> str:
    remark = " (held)" * cell.held + " (stat.)" * cell.is_statistical
    return text(cell.text + remark) + _marks(cell.doubts)


def _heading(term: Parameter) -> str:
    return symbol(term.symbol) or text(term.title)


def _table(caption: str, rows: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    head, *body = (f"    {' & '.join(row)} \\\\" for row in rows)
    lines = [
        r"\begin{table}[htbp]",
        r"  \centering" + r"\footnotesize" * (len(rows[0]) > _MOST_COLUMNS),
        rf"  \caption{{{text(caption)}}}",
        rf"  \begin{{tabular}}{{{'l' * len(rows[0])}}}",
        *(r"    \hline", head, r"    \hline", *body, r"    \hline"),
        r"  \end{tabular}",
        *(rf"  \par{{\footnotesize {note}}}" for note in notes),
        r"\end{table}",
    ]
    return "\n".join(lines)


def _notes(block: Block, doubts: Sequence[int]) -> list[str]:
    return [f"({number}) {text(block.warnings[number])}" for number in sorted(set(doubts))]


def _tables(block: Block, caption: str) -> Iterator[str]:
    if not block.is_table:
        rows = [[text(n.term.title), symbol(n.term.symbol), _cell(n.cell)] for n in block.lines()]
        notes = _notes(block, list(block.warnings))
        yield _table(caption, [["Quantity", "Symbol", "Value"], *rows], notes)
        return
    shown = list(block.shown.items())
    for first in range(0, len(shown), _MOST_COLUMNS):
        columns = dict(shown[first : first + _MOST_COLUMNS])
        head = [typeset.capital(block.noun), *map(_heading, columns.values())]
        for top in range(0, len(block.results), _MOST_ROWS):
            results = block.results[top : top + _MOST_ROWS]
            rows = [
                [
                    text(block.name_of(result)) + _marks(block.doubts(result)),
                    *(_cell(block.cell(result, name)) for name in columns),
                ]
                for result in results
            ]
            if results[-1] is block.results[-1]:
                rows += [
                    [text(title), *(text(cells.get(name, "")) for name in columns)]
                    for title, cells in block.footer.items()
                ]
            doubts = [n for r in results for name in ("", *columns) for n in block.doubts(r, name)]
            yield _table(caption, [head, *rows], _notes(block, doubts))


def tables(blocks: Sequence[Block], subject: str = "") -> str:
    """Return a table for each block that has a value. `subject` opens each caption."""
    made: list[str] = []
    for block in blocks:
        errors = "Each ± is one combined standard uncertainty"
        if block.is_statistical:
            errors = (
                "Each ± is one standard uncertainty; (stat.) marks one that is statistical only"
            )
        if not block.example.is_empty:
            caption = ". ".join(filter(None, [subject, typeset.capital(block.title), errors]))
            made += _tables(block, f"{caption}.")
    return "\n\n".join(made)
