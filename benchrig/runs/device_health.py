"""Tells a shorted or open device from its curves, and keeps it from costing the others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchrig.bench.bench import Bench
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.errors import InstrumentError
from benchrig.flags import GOOD
from benchrig.models.constants import Array
from benchrig.procedures.sweep import Sweep
from benchrig.recipes.plan import Planned
from benchrig.recipes.steps import Measure
from benchrig.runs.storage.folder import Folder
from benchrig.units import format_quantity

#: A short behind relays and a cryostat's wires is a straight line, to this share, below this, in Ω.
_STRAIGHT, _SHORT = 0.05, 20.0
#: No junction that is in compliance holds less than this, in V.
_NO_JUNCTION = 0.05
#: An empty path through a matrix shows less than these, in A and in F.
_EMPTY_PATH = {"A": 1e-9, "F": 3e-12}
#: A cold junction can show as little, so a device is open only if half of the others show this
#: much more. One alone may be leaky, and must show the square of that.
_CONTRAST = {"A": 300.0, "F": 3.0}
#: A curve is limited throughout, or hardly at all, with these shares of its rows flagged.
_THROUGHOUT, _HARDLY = 0.8, 0.2


@dataclass(frozen=True)
class Symptoms:
    """What one curve says of its device's health.

    `signal` is the most current or capacitance, in its `unit`. `short` is in Ω, if it is one.
    """

    signal: float
    unit: str
    flagged: float
    short: float | None


def symptoms_of(columns: Mapping[str, Array]) -> Symptoms:
    """Take one curve's columns, by their headers."""
    flagged = float(np.mean(columns["Flag"] != GOOD))
    if "Capacitance (F)" in columns:
        return Symptoms(_most(columns["Capacitance (F)"]), "F", flagged, _bridged(columns))
    currents = [v for name, v in columns.items() if name.endswith("(A)") and name[:4] != "Set "]
    has_two_ends = {"Voltage (V)", "Current (A)"} <= columns.keys()
    short = _ohmic(columns["Voltage (V)"], columns["Current (A)"]) if has_two_ends else None
    return Symptoms(max(map(_most, currents), default=np.nan), "A", flagged, short)


def _most(values: Array) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(finite.max()) if len(finite) else np.nan


def _ohmic(volts: Array, amps: Array) -> float | None:
    if not _most(amps) > _EMPTY_PATH["A"]:
        return None
    ohms = _most(volts) / _most(amps)
    is_straight = _most(volts - ohms * amps) < _STRAIGHT * _most(volts)
    is_swept = _most(amps - np.nanmean(amps)) > _STRAIGHT * _most(amps)
    is_short = _most(volts) < _NO_JUNCTION or (is_straight and is_swept)
    return ohms if is_short and ohms < _SHORT else None


def _bridged(columns: Mapping[str, Array]) -> float | None:
    """A short conducts at every point, and is no capacitor at any."""
    siemens, farads = columns.get("Conductance (S)"), columns["Capacitance (F)"]
    if siemens is None or "Frequency (Hz)" not in columns:
        return None
    susceptance = 2 * np.pi * columns["Frequency (Hz)"] * farads
    admittance = np.hypot(siemens, susceptance)
    is_short = (admittance > 1 / _SHORT) & (susceptance < np.abs(siemens))
    return float(1 / np.median(admittance)) if is_short.all() else None


def _is_open(own: Symptoms, others: Sequence[Symptoms]) -> bool:
    floor, contrast = _EMPTY_PATH[own.unit], _CONTRAST[own.unit]
    signals = [each.signal for each in others if each.signal > floor]
    if not (own.signal < floor and signals):
        return False
    above = sum(signal > contrast * own.signal for signal in signals)
    return 2 * above >= len(others) or max(signals) > contrast**2 * own.signal


def diagnose(own: Symptoms, others: Sequence[Symptoms]) -> tuple[str, str] | None:
    """Return `shorted` or `open` with the evidence, or None for a device that may be sound."""
    if own.short is not None:
        return "shorted", f"it is a resistance of {format_quantity(float(f'{own.short:.2g}'), 'Ω')}"
    sound = [each for each in others if each.short is None and each.flagged < _THROUGHOUT]
    if _is_open(own, sound):
        most = format_quantity(float(f"{own.signal:.2g}"), own.unit)
        return "open", f"it shows at most {most}, far less than another device"
    if own.flagged >= _THROUGHOUT and any(each.flagged <= _HARDLY for each in sound):
        return "shorted", "it is in compliance or overload throughout, and another device is not"
    return None


_GIVEN_UP = "given up"


def _round_of(step: Measure) -> str:
    """Return what the curves of several devices share if they can be compared."""
    context = {key: value for key, value in step.context.items() if key != "device"}
    return repr((step.where, step.turn, context))


class DeviceHealth:
    """A device that looks shorted or open is still measured, since a contact may come back.

    Only one that fails a sweep with `on_compliance = "fail"` is `given_up`.
    """

    def __init__(
        self,
        plan: Sequence[Planned],
        bench: Bench,
        folder: Folder,
        warn: Callable[[str], None],
        refit: Callable[[int], None],
    ) -> None:
        self._bench, self._folder, self._warn, self._refit = bench, folder, warn, refit
        #: For each set of like curves, the devices in their order.
        self._rounds: dict[str, list[str]] = {}
        for planned in plan:
            if isinstance(step := planned.step, Measure) and step.device:
                self._rounds.setdefault(_round_of(step), []).append(step.device.name)
        self._devices = {name for names in self._rounds.values() for name in names}
        self.given_up: set[str] = {
            sweep["device"]
            for sweep in folder.record.sweeps.values()
            if _GIVEN_UP in sweep.get("faults", {})
        }
        #: For each set of like curves, each device's symptoms and its sweep's place in the record.
        self._like: dict[str, dict[str, tuple[Symptoms, int]]] = {}
        self._corrected_through: str | None = None

    def concerns_one_device(self, error: InstrumentError, procedure: Sweep) -> bool:
        """Whether a sweep failed on its compliance, and there are other devices to go on with."""
        sources = [each for each in self._bench.outputs if isinstance(each, GuardedSource)]
        return (
            len(self._devices - self.given_up) > 1
            and type(error) is InstrumentError
            and procedure.on_compliance == "fail"
            and any(source.is_in_use and source.is_limited for source in sources)
        )

    def give_up(self, step: Measure, index: int) -> None:
        self.given_up.add(step.device_name)
        self._note(
            index,
            _GIVEN_UP,
            f"Device '{step.device_name}' reached its compliance, and on_compliance is 'fail'. It "
            "is left out from there on.",
        )

    def judge(self, step: Measure, procedure: Sweep, first_row: int, index: int) -> None:
        """Take a device's new rows. Once all have had their turn, they are compared."""
        if not (step.device and len(rows := procedure.rows.values(first_row))):
            return
        self._mind_correction(step.device.name, procedure)
        like = self._like.setdefault(this_round := _round_of(step), {})
        columns = dict(zip(procedure.DATA_COLUMNS, rows.T, strict=True))
        like[step.device.name] = symptoms_of(columns), index
        last = [name for name in self._rounds[this_round] if name not in self.given_up][-1]
        if is_over := last == step.device.name:
            del self._like[this_round]
        for name, (own, place) in like.items():
            others = [symptoms for other, (symptoms, _) in like.items() if other != name]
            if found := diagnose(own, others if is_over else []):
                self._note(place, found[0], f"Device '{name}' looks {found[0]}: {found[1]}.")

    def _note(self, index: int, fault: str, text: str) -> None:
        """Each sweep keeps its first evidence. The run warns once of each device and fault."""
        sweeps = self._folder.record.sweeps
        if fault in (faults := sweeps[index].get("faults", {})):
            return
        own = [each for each in sweeps.values() if each.get("device") == sweeps[index]["device"]]
        if not any(fault in each.get("faults", {}) for each in own):
            self._warn(f"{text} See {sweeps[index]['file']}.")
        self._folder.note(step=index, sweep=sweeps[index] | {"faults": faults | {fault: text}})
        if sweeps[index]["complete"] and index in self._folder.record.fits:
            self._refit(index)

    def _mind_correction(self, device: str, procedure: Sweep) -> None:
        if procedure.wiring not in self._bench.corrected.values():
            return
        self._corrected_through = first = self._corrected_through or device
        if device != first:
            self._warn(
                f"The LCR meter holds one correction, measured through the relays of '{first}'. "
                "Whatever stray the other devices' paths add to that stays in their readings."
            )
