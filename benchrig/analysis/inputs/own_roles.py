"""The units of the column roles that a lab's analysis adds. A meter's error needs them."""

from collections.abc import Mapping

from benchrig.analysis.definition import Analysis
from benchrig.analysis.inputs.assignment import Assignment
from benchrig.analysis.inputs.roles import ROLES, unit_in_name
from benchrig.errors import InputError
from benchrig.readers.column_units import is_annotation, parse_unit
from benchrig.readers.limits import clipped


def own_units(
    analysis: Analysis, assigned: Mapping[str, Assignment]
) -> tuple[dict[str, str], list[str]]:
    """Return the unit of each such role, and warnings on those that are assumed or unknown.

    The unit is the one that the analysis declares, or the file's, or that of the role's last word.
    """
    units, warnings = {}, []
    for role in (role for role in assigned if role not in ROLES):
        name, spelling = clipped(assigned[role].column.name), assigned[role].unit
        stated = _base_of(spelling) if parse_unit(spelling) or not is_annotation(spelling) else ""
        declared = analysis.column_units.get(role)
        if declared and declared != _base_of(declared):
            raise InputError(
                f"{analysis.name} declares its {role} in {declared}, but an analysis gets its "
                f"columns in {_base_of(declared)}. Declare that unit."
            )
        if declared and stated and stated != declared:
            raise InputError(f"Column '{name}' is in {spelling}, but the {role} is in {declared}.")
        units[role] = (stated or unit_in_name(role)) if declared is None else declared
        if units[role] and not stated:
            warnings.append(f"Column '{name}' has no unit; assumed {units[role]}.")
        elif not units[role] and declared is None:
            warnings.append(
                f"Column '{name}' has no unit, so the uncertainty leaves out its meter's error. "
                f"State it with --col {role}=:UNIT, or in the analysis's column_units."
            )
    return units, warnings


def _base_of(spelling: str) -> str:
    unit = parse_unit(spelling)
    return unit.base.removesuffix("/cm²") if unit else spelling
