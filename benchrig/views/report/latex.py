"""The results as LaTeX tables that need no package."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from benchrig.analysis.definition import Parameter
from benchrig.units import prefixed
from benchrig.views.report import typeset
from benchrig.views.report.blocks import Block, Cell

#: So many columns of values fit one column of a journal, or both. More rows would not fit a page.
_NARROW, _MOST_COLUMNS, _MOST_ROWS = 2, 6, 35
#: Values that span more than this factor keep a power of ten each.
_ONE_PREFIX = 1e4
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
_SUFFIX = re.compile(r"\.[a-z]{2,4}(?=,|$)")
_SPECIAL = re.compile(rf"[{_RAISED}]+|[{_LOWERED}]+|-(?=-)|[^\w ]|[^\x00-\x7f]|_")

#: What follows a value in a paper's table. The methods say which values are standard figures.
_SHORT_MARKS = {"held": " (held)", "statistical only": " (stat.)"}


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


def _cell(cell: Cell, factor: float | None = None) -> str:
    """With a `factor`, write the bare number in that multiple of its unit."""

    def bare(value: float, unit: str, error: float | None) -> str:
        size = factor if factor and cell.estimate and unit == cell.estimate.unit else 1.0
        return typeset.quantity(value / size, "", error and error / size)

    written = cell.estimate.written(bare) if factor and cell.estimate else cell.text
    return text(written + _SHORT_MARKS.get(cell.mark, "")) + _marks(cell.doubts)


def _column(term: Parameter, cells: Sequence[Cell]) -> list[str]:
    """Return the heading and the cells. A unit that all share goes into the heading."""
    heading = symbol(term.symbol) or text(term.title)
    found = [cell.estimate for cell in cells if cell.estimate]
    if len({each.unit for each in found}) != 1:
        return [heading, *map(_cell, cells)]
    sizes = [abs(each.value) for each in found if each.value] or [1.0]
    factor, unit = 1.0, found[0].unit
    if max(sizes) < _ONE_PREFIX * min(sizes):
        factor, unit = prefixed(max(sizes), unit)
    heading += f" ({text(typeset.unit(unit))})" * bool(unit)
    return [heading, *(_cell(cell, factor) for cell in cells)]


def _table(caption: str, rows: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    is_wide = len(rows[0]) > 1 + _NARROW
    kind = "table*" if is_wide else "table"
    head, *body = (f"    {' & '.join(row)} \\\\" for row in rows)
    lines = [
        rf"\begin{{{kind}}}[htbp]",
        r"  \centering" + r"\footnotesize" * is_wide,
        rf"  \caption{{{text(caption)}}}",
        rf"  \begin{{tabular}}{{{'l' * len(rows[0])}}}",
        *(r"    \hline", head, r"    \hline", *body, r"    \hline"),
        r"  \end{tabular}",
        *(rf"  \par{{\footnotesize {note}}}" for note in notes),
        rf"\end{{{kind}}}",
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
    for top in range(0, len(block.results), _MOST_ROWS):
        results = block.results[top : top + _MOST_ROWS]
        footer = block.footer if results[-1] is block.results[-1] else {}
        names = [text(_SUFFIX.sub("", block.name_of(r))) + _marks(block.doubts(r)) for r in results]
        first = [typeset.capital(block.noun), *names, *map(text, footer)]
        columns = {
            name: _column(
                term,
                [block.cell(r, name) for r in results]
                + [f.get(name, Cell("")) for f in footer.values()],
            )
            for name, term in block.shown.items()
        }
        # Many parameters of a few curves make a narrower table if it is turned on its side.
        curves = len(first) - 1
        is_turned = curves <= _MOST_COLUMNS and len(columns) > max(curves, 2 * _NARROW)
        most = len(columns) if is_turned else _MOST_COLUMNS
        for left in range(0, len(columns), most):
            some = list(columns)[left : left + most]
            grid = [first, *(columns[name] for name in some)]
            doubts = [n for r in results for name in ("", *some) for n in block.doubts(r, name)]
            yield _table(
                caption, grid if is_turned else list(zip(*grid, strict=True)), _notes(block, doubts)
            )


def _subject(block: Block) -> str:
    """Say what a table holds, without the names of files."""
    if block.is_trend:
        return block.title
    result = block.example
    of = "" if block.is_table else ", ".join(filter(None, [result.device, result.label]))
    return f"Results of the {result.analysis} analysis" + f" ({of})" * bool(of)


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
            caption = ". ".join(filter(None, [subject, _subject(block), errors]))
            made += _tables(block, f"{caption}.")
    return "\n\n".join(made)
