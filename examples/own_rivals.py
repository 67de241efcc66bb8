"""A lab's own analysis with rival models: is a film's current ohmic, or limited by space charge?"""

import benchrig
from benchrig.analysis import Analysis, Axis, Data, Findings, Rival, Term, Unknown


def ohmic(p, voltage):
    return p["conductance"] * voltage + p.get("offset", 0.0)


def space_charge(p, voltage):
    return ohmic(p, voltage) + p["curvature"] * voltage**2


def guess_ohmic(data: Data) -> list[Unknown]:
    return [Unknown("conductance", data.y[-1] / data.x[-1], log=True)]


def guess_space_charge(data: Data) -> list[Unknown]:
    return [*guess_ohmic(data), Unknown("curvature", data.y[-1] / data.x[-1] ** 2, log=True)]


OFFSET = Term(
    "offset",
    "a meter offset",
    "I0 adds to I",
    ("offset",),
    lambda fit: [Unknown("offset", 0.0, scale=abs(fit.y[0]))],
    nuisance=True,
)
RIVALS = (
    Rival("ohmic", "Ohm's law", "I = G·V", ohmic, guess_ohmic, (OFFSET,), verdict="ohmic"),
    Rival(
        "space-charge",
        "a current limited by space charge",
        "I = G·V + K·V²",
        space_charge,
        guess_space_charge,
        (OFFSET,),
        mechanism=True,
        verdict="space-charge",
        settled_by="Sweep to a higher voltage",
    ),
)


def fit_curve(findings: Findings) -> None:
    rows = findings.select(**findings.curve.data)
    rows.drop(rows["voltage"] <= 0, "not forward bias")
    rows.require(8)
    selection = findings.compete(RIVALS, lambda: Data(rows["voltage"], rows["current"]))
    findings.report("conductance", "S")
    if selection.has("space-charge"):
        findings.report("curvature", "A/V²")
    axes = Axis("Voltage", "V"), Axis("Current", "A")
    findings.plot("The film's current", *axes, "current", with_residuals=True)


FILM = Analysis(
    name="film",
    summary="A film's conductance, and whether space charge limits its current",
    columns=(("voltage", "current"),),
    parameters={"conductance": "S"},
    further_parameters={"curvature": "A/V²"},
    fit_curve=fit_curve,
    rivals=RIVALS,
)
benchrig.register("analysis", "film", FILM)
