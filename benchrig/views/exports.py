"""Results for other programs: a tidy CSV, and SPICE model cards."""

import csv
import io
import re
from collections.abc import Sequence

from benchrig.analysis.result import Result
from benchrig.errors import InputError
from benchrig.plain_text import for_a_cell
from benchrig.views import spice_depletion, spice_diode, spice_transistor

_SPICE_NAMES = {
    "diode": {"IS": "saturation_current", "N": "ideality", "RS": "series_resistance"},
    "depletion": {"CJO": "zero_bias_capacitance", "VJ": "built_in_voltage", "M": "grading"},
}
#: What a diode model cannot hold, and the element that the netlist then needs beside it.
_LEFT_OUT = ("stray_capacitance",)


def parameters_csv(results: Sequence[Result]) -> str:
    """Return one row for each parameter of each result. The mark tells Excel that it is UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(
        (
            "source",
            "label",
            "analysis",
            "temperature",
            "verdict",
            "parameter",
            "value",
            "stderr",
            "unit",
            "warnings",
            "uncertainty",
            "model",
            "device",
            "rounded",
            "largest_part",
        )
    )
    for result in results:
        shared = (
            result.source,
            result.label,
            result.analysis,
            result.conditions.get("temperature"),
            result.verdict,
        )
        for name, each in result.parameters.items():
            row: tuple[object, ...] = (
                *shared,
                name,
                each.value,
                each.stderr,
                each.unit,
                " ".join(result.warnings),
            )
            row += each.uncertainty, result.model, result.device, str(each), each.limit
            writer.writerow(for_a_cell(cell) if isinstance(cell, str) else cell for cell in row)
    return "\ufeff" + text.getvalue()


def check_spice(analysis: str) -> None:
    if analysis not in (*_SPICE_NAMES, "gain"):
        raise InputError(f"--spice is for diode, depletion and gain results, not {analysis}.")


def spice_cards(results: Sequence[Result]) -> str:
    """Return a `.model` card for each result. One with an undetermined parameter gets a comment."""
    lines: list[str] = []
    names: set[str] = set()
    for number, result in enumerate(results, 1):
        is_transistor = result.analysis == "gain"
        stem = re.sub(r"[^A-Za-z\d]+", "_", result.source.rsplit(".", 1)[0]).strip("_")
        name = f"{'Q' if is_transistor else 'D'}_{stem}"
        name += f"_{number}" * (name.lower() in names)
        if is_transistor:
            comments, model = (
                spice_transistor.comments(result),
                spice_transistor.model(result, name),
            )
        else:
            comments, model = _junction(result, name)
        lines += ["* " + " ".join(c.split()) for c in (result.title, *result.warnings, *comments)]
        lines += model or ["* No card: the fit did not determine its parameters."]
        if model:
            names.add(name.lower())
    return "\n".join(lines) + "\n"


def _junction(result: Result, name: str) -> tuple[list[str], list[str]]:
    """Return the comments on a diode's card, and the lines that define it."""
    comments: list[str] = []
    values = {
        key: result.parameters[each].value for key, each in _SPICE_NAMES[result.analysis].items()
    }
    if result.analysis == "diode":
        values |= spice_diode.further_values(result)
        comments += spice_diode.comments(result)
    else:
        nearest, comments = spice_depletion.nearest_power_law(result)
        values |= nearest
    if values.get("RS", 0) is None:
        del values["RS"]
    if kelvin := result.conditions.get("temperature"):
        values["TNOM"] = kelvin - 273.15
        comments.append(f"It holds at {kelvin:.6g} K: simulate with .temp {kelvin - 273.15:.6g}")
    comments += [
        f"Add {each} = {result.parameters[each]} in parallel."
        for each in _LEFT_OUT
        if each in result.parameters
    ]
    if None in values.values():
        return comments, []
    card = f".model {name} D({' '.join(f'{key}={value:.7g}' for key, value in values.items())})"
    beyond = spice_diode.subcircuit(result, name) if result.analysis == "diode" else []
    return comments, [card, *beyond]
