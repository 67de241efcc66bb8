"""The thermometer, the conditions that come with an uncertainty, and a material's constants."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from benchrig.accuracy.record import STATED_TEMPERATURE, USUAL_THERMOMETER
from benchrig.analysis.evaluation import OTHER_CONSTANTS
from benchrig.analysis.findings import Findings
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.uncertainty.source import ErrorSource
from benchrig.models.constants import Array
from benchrig.models.materials import RELATIVE_UNCERTAINTIES, Material
from benchrig.units.uncertain import Uncertain

#: A room may be this far from the 300 K that is assumed, as a standard uncertainty in K.
ASSUMED_TEMPERATURE = 5.0


def sources(found: Sequence[Findings]) -> Iterator[ErrorSource]:
    stated = {
        (name, float(value), value.uncertainty)
        for findings in found
        for name, value in findings.conditions.items()
        if isinstance(value, Uncertain) and value.uncertainty
    }
    for name, value, uncertainty in sorted(stated):
        move = partial(_moved, name, value, uncertainty)
        share = uncertainty / value if name == "area" else 0.0
        yield ErrorSource(name, f"{value:g}", partial(_densities_scaled, share), move)
    curves = [
        findings for findings in found if not findings.parts
    ]  # one that spans them takes theirs
    if offsets := [offset for findings in curves if (offset := thermometer_of(findings))]:
        yield ErrorSource("temperature", "thermometer", conditions=partial(_warmer, max(offsets)))
    for findings in found[:1]:
        if (material := findings.material()) and findings.options.get("constants") != "exact":
            for constant in RELATIVE_UNCERTAINTIES:
                yield ErrorSource(
                    "material", constant, conditions=partial(_other, material, constant)
                )


def thermometer_of(findings: Findings) -> float:
    """Return the standard uncertainty of a temperature that was used, and that came without one."""
    kelvin, found = findings.conditions.get("temperature"), findings.curve.temperature
    if kelvin is None or isinstance(kelvin, Uncertain):
        return 0.0
    is_stated = "temperature" in findings.options
    if not is_stated and (found is None or found.guessed):
        return ASSUMED_TEMPERATURE
    if isinstance(given := findings.options.get("thermometer"), float):
        return given
    if is_stated or not findings.curve.is_temperature_measured:
        return STATED_TEMPERATURE
    own = findings.curve.accuracy.get("temperature")
    return USUAL_THERMOMETER if own is None or own.offset is None else own.offset


def _densities_scaled(share: float, curve: Curve) -> dict[str, Array]:
    """Readings that were given per area have been multiplied by the area."""
    return {role: share * curve.data[role] for role in curve.per_area if role in curve.data}


def _moved(
    name: str, value: float, uncertainty: float, conditions: Mapping[str, Any], size: float
) -> dict[str, Any]:
    return {name: value + size * uncertainty} if conditions.get(name) == value else {}


def _warmer(offset: float, conditions: Mapping[str, Any], size: float) -> dict[str, Any]:
    kelvin = conditions.get("temperature")
    if kelvin is None or isinstance(kelvin, Uncertain):
        return {}
    return {"temperature": kelvin + size * offset}


def _other(
    material: Material, constant: str, conditions: Mapping[str, Any], size: float
) -> dict[str, Any]:
    factor = 1 + size * RELATIVE_UNCERTAINTIES[constant]
    names = [name for name, value in vars(material).items() if name.endswith(constant) and value]
    changed = {name: getattr(material, name) * factor for name in names}
    return {OTHER_CONSTANTS: replace(material, **changed)}
