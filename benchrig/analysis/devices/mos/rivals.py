"""A MOS capacitor with an inversion layer, without one, and with what may stretch its curve."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.devices.bridge.shapes import (
    middle_of_fall,
)
from benchrig.analysis.evaluation import Conditions, material_in
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models import mos
from benchrig.models.constants import VACUUM_PERMITTIVITY, Array, Real, thermal_voltage
from benchrig.models.materials import SILICON, Material

_EQUILIBRIUM, _PINNED, _DEEP = "high-frequency", "free-inversion", "deep-depletion"
#: In deep depletion, the last fifth of a sweep keeps less than this share of its capacitance.
_LEVELLED = 0.98
#: The band bending at inversion in V: that of silicon at 10¹⁶ cm⁻³, and the limits of any.
USUAL_BENDING, _BENDING_LIMITS = 0.8, (0.1, 4.0)


@dataclass(frozen=True)
class Wafer:
    """`sign` is that of a depleting bias. Without an area, the doping is not known."""

    temperature: float = 300.0
    material: Material = SILICON
    permittivity: float = SILICON.permittivity
    area: float | None = None
    sign: int = 1
    oxide_permittivity: float = mos.OXIDE_PERMITTIVITY

    @classmethod
    def of(cls, conditions: Conditions, sign: int) -> "Wafer":
        material = material_in(conditions) or SILICON
        return cls(
            conditions["temperature"],
            material,
            conditions.get("permittivity", material.permittivity),
            conditions.get("area"),
            sign,
            conditions.get("oxide_permittivity", mos.OXIDE_PERMITTIVITY),
        )

    @property
    def constants(self) -> dict[str, float]:
        """What `doping_of` and `oxide_thickness` need beside a fit's values."""
        known = {"permittivity": self.permittivity, "oxide_permittivity": self.oxide_permittivity}
        return known | {"area": self.area} if self.area else {}

    def threshold(self, p: Values) -> Real:
        if not self.area:
            return p["surface_potential"] / thermal_voltage(self.temperature)
        intrinsic = self.material.log_intrinsic_density(self.temperature)
        return mos.threshold_bending(doping_of({**self.constants, **p}), intrinsic)


def doping_of(p: Values) -> Real:
    return (
        p["body"] / mos.body_factor(1.0, p["permittivity"], p["oxide_capacitance"] / p["area"])
    ) ** 2


def oxide_thickness(p: Values) -> Real:
    return p["oxide_permittivity"] * VACUUM_PERMITTIVITY * p["area"] / p["oxide_capacitance"]


def _capacitance(p: Values, voltage: Array, wafer: Wafer, kind: str) -> Real:
    vt = thermal_voltage(wafer.temperature)
    return p.get("stray_capacitance", 0.0) + mos.mos_capacitance(
        wafer.sign * voltage,
        p["oxide_capacitance"],
        wafer.sign * p["flat_band_voltage"],
        p["body"],
        wafer.temperature,
        threshold=wafer.threshold(p) if kind == _EQUILIBRIUM else None,
        pinned_at=p["surface_potential"] / vt if kind == _PINNED else None,
        stretch=p.get("stretch", 0.0),
    )


def _guess(data: Data, wafer: Wafer, kind: str) -> list[Unknown]:
    bias, capacitance = (wafer.sign * data.x)[:: wafer.sign], data.y[:: wafer.sign]
    oxide, vt = 1.02 * capacitance.max(), thermal_voltage(wafer.temperature)
    widening = oxide / capacitance.min() - 1
    if kind != _DEEP:
        body = 2 * np.sqrt(USUAL_BENDING) / widening
    elif capacitance[-1] > _LEVELLED * capacitance[-1 - len(bias) // 5]:
        raise Undetermined("the capacitance levels off")
    else:
        swing = max(bias[-1] - middle_of_fall(bias, capacitance), vt)
        body = 2 * np.sqrt(swing / ((1 + widening) ** 2 - 1))
    # Slide a curve with its flat band at zero until it passes through the middle of the fall.
    grid = np.linspace(-1, 1, 201) ** 3 * (2 + np.ptp(bias))
    shape = mos.mos_capacitance(grid, oxide, 0.0, body, wafer.temperature)
    level = (capacitance.max() + capacitance.min()) / 2
    flat_band = middle_of_fall(bias, capacitance) - np.interp(-level, -shape, grid)
    has_level = kind == _PINNED or (kind == _EQUILIBRIUM and not wafer.area)
    return [
        Unknown("oxide_capacitance", oxide, log=True),
        Unknown("flat_band_voltage", wafer.sign * flat_band, scale=1.0),
        Unknown("body", body, 1e-4, 1e3, log=True),
        *[Unknown("surface_potential", USUAL_BENDING, *_BENDING_LIMITS)] * has_level,
    ]


def rivals(wafer: Wafer) -> list[Rival]:
    terms = (
        Term(
            "interface-traps",
            "interface traps",
            "the bias is stretched by Cit/Cox",
            ("stretch",),
            lambda fit: [Unknown("stretch", 0.0, 0.0, 50.0, scale=1.0)],
            hides=True,
            mechanism=True,
            settled_by="Compare with a quasi-static curve",
        ),
        Term(
            "stray",
            "a stray capacitance",
            "Cstray in parallel",
            ("stray_capacitance",),
            lambda fit: [Unknown("stray_capacitance", 0.0, 0.0, fit.y.min(), scale=fit.y.min())],
            hides=True,
            settled_by="Measure the open fixture, and give it with --set stray_capacitance",
        ),
    )
    law = "1/C = 1/Cox + 1/Cs(ψ), V = Vfb + ψ − Qs(ψ)/Cox"
    return [
        Rival(
            name,
            title,
            equation,
            partial(_capacitance, wafer=wafer, kind=name),
            partial(_guess, wafer=wafer, kind=name),
            terms,
            settled_by="Sweep slowly into inversion, in the dark, and check the area",
        )
        for name, title, equation in (
            (_EQUILIBRIUM, "a MOS capacitor", f"{law}, with an inversion layer"),
            (_PINNED, "a MOS capacitor with a free level of inversion", f"{law}, up to a most ψ"),
            (_DEEP, "a MOS capacitor in deep depletion", law),
        )
    ]
