"""Spreads a recipe's steps over the bench's devices, so that they share each temperature."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from benchrig import registry
from benchrig.bench.bench import Bench
from benchrig.bench.devices import Device
from benchrig.errors import InputError, located, unknown_name
from benchrig.procedures.sweep import NO_ANALYSIS, Sweep
from benchrig.recipes.expand import MOST_STEPS
from benchrig.recipes.holds import comes_back, stays_on
from benchrig.recipes.steps import (
    Analyse,
    Choose,
    EachDevice,
    GoTo,
    Hold,
    Measure,
    Reference,
    Step,
    Trend,
)


def spread(
    steps: Sequence[Step], bench: Bench, procedure_of: Callable[[Measure], Sweep]
) -> list[Step]:
    """Return steps that each concern one device, or the whole bench."""
    if bench.switch is None:
        return list(_without_devices(steps, bench))
    spreading = _Spreader(bench, procedure_of).whole_run(steps)
    if len(found := list(islice(spreading, MOST_STEPS + 1))) > MOST_STEPS:
        raise InputError(f"With its devices, it is over the limit of {MOST_STEPS:,} steps.")
    return found


def _without_devices(steps: Sequence[Step], bench: Bench) -> Iterator[Step]:
    for step in steps:
        if isinstance(step, EachDevice) and step.is_plain_loop:
            yield from _without_devices(step.steps, bench)
        elif isinstance(step, Choose | EachDevice) or (isinstance(step, Measure) and step.only):
            with located(step.where):
                bench.need_switch()
        else:
            yield step


def _conditions_of(device: Device, analysis: str) -> dict[str, Any]:
    known = {} if analysis == NO_ANALYSIS else registry.lookup("analysis", analysis).all_settings
    return {name: value for name, value in device.conditions.items() if name in known}


def _check_conditions(device: Device) -> None:
    if device.conditions:
        analyses = (registry.lookup("analysis", name) for name in registry.names("analysis"))
        known = {name for analysis in analyses for name in analysis.all_settings}
        if "temperature" in device.conditions:
            raise InputError(f"[devices.{device.name}] has a temperature, but all share one.")
        for name in device.conditions.keys() - known:
            raise unknown_name(f"condition of device '{device.name}',", name, known)


class _Spreader:
    def __init__(self, bench: Bench, procedure_of: Callable[[Measure], Sweep]) -> None:
        self._switch, self._procedure_of = bench.need_switch(), procedure_of
        self._hold: Hold | None = None
        self._names: dict[int, str] = {}
        #: Each device's sweeps so far, by their numbers.
        self._sweeps: dict[str, dict[int, Measure]] = {name: {} for name in self._switch.devices}

    def whole_run(self, steps: Sequence[Step]) -> Iterator[Step]:
        devices = list(self._switch.devices.values())
        for device in devices:
            _check_conditions(device)
        if steps and isinstance(steps[0], Choose):
            devices, steps = self._among(steps[0].devices, devices), steps[1:]
        yield from self._sequence(steps, devices, is_in_loop=False)
        if self._names and not any(self._sweeps.values()):
            raise InputError("None of its sweeps is for the devices that were chosen.")

    def _among(self, names: Sequence[str], devices: Sequence[Device]) -> list[Device]:
        """Return those of the `devices` that are named, in that order; with no names, all."""
        for name in names:
            self._switch.check([name])
        by_name = {device.name: device for device in devices}
        return [by_name[name] for name in names or by_name if name in by_name]

    def _sequence(
        self, steps: Sequence[Step], devices: Sequence[Device], *, is_in_loop: bool
    ) -> Iterator[Step]:
        for step in steps:
            if not isinstance(step, EachDevice):
                with located(step.where):
                    yield from self._step(step, devices)
                continue
            with located(step.where):
                if is_in_loop:
                    raise InputError("One loop over devices is inside another. Keep one.")
                chosen = self._among([] if step.device is None else [step.device], devices)
            # Later steps may name these sweeps, though the pass is for a device that is left out.
            self._names |= {s.number: s.name for s in step.steps if isinstance(s, Measure)}
            for device in chosen:
                outer = self._hold
                yield from self._sequence(step.steps, [device], is_in_loop=True)
                if self._hold is not outer:  # a bias that began in a pass ends with it
                    self._hold = outer
                    yield outer or Hold(step.where, None)

    def _step(self, step: Step, devices: Sequence[Device]) -> Iterator[Step]:
        if isinstance(step, Measure):
            yield from self._measure(step, self._among(step.only, devices))
        elif isinstance(step, Analyse | Trend):
            yield from self._fit(step, devices)
        elif isinstance(step, Hold) and step.level is not None:
            if step.quantity == "current" and len(devices) > 1:
                raise InputError(
                    "Devices in parallel would share a held current unevenly. Put the hold inside "
                    'a step with loop = "device".'
                )
            self._hold = replace(step, devices=tuple(device.name for device in devices))
            self._switch.check(self._hold.devices)
            yield self._hold
        else:
            self._hold = None if isinstance(step, Hold) else self._hold
            yield step

    def _measure(self, step: Measure, devices: Sequence[Device]) -> Iterator[Step]:
        self._names[step.number] = step.name
        if not devices:
            return
        procedure, sweeps = self._procedure_of(step), []
        for device in devices:
            settings = self._own_settings(step.settings, device, procedure.analysis)
            sweeps.append(replace(step, device=device, settings=settings))
            self._sweeps[device.name][step.number] = sweeps[-1]
        if self._hold and not (
            stays_on(self._hold, procedure) or comes_back(self._hold, procedure)
        ):
            self._hold = None  # as the plan will find
        if procedure.can_take_turns():
            for turn, (kelvin, rule) in enumerate(procedure.outer_axis()):
                yield GoTo(step.where, kelvin, rule)
                yield from (replace(sweep, turn=turn, has_arrived=True) for sweep in sweeps)
        elif procedure.temperature != "auto" and (target := procedure.last_temperature()):
            # Without a bias to keep on the way, the first goes there itself, after any correction.
            if self._hold:
                yield GoTo(step.where, *target)
            yield replace(sweeps[0], has_arrived=bool(self._hold))
            yield from (replace(sweep, has_arrived=True) for sweep in sweeps[1:])
        else:
            yield from sweeps

    def _fit(self, step: Analyse | Trend, devices: Sequence[Device]) -> Iterator[Step]:
        """Each device is fitted by itself. One that has none of the sweeps is passed over."""
        if isinstance(step, Trend) and step.against == "device":
            raise InputError("A trend follows each device by itself. The report compares them.")
        for device in devices:
            if not (sweeps := self._own_sweeps(step.sweeps, device)):
                continue
            if isinstance(step, Trend):
                yield replace(step, sweeps=sweeps)
                continue
            baselines = self._own_sweeps(step.baselines, device)
            if step.baselines and not baselines:
                raise InputError(f"Device '{device.name}' has no baseline of its own to subtract.")
            settings = self._own_settings(step.settings, device, step.analysis)
            yield replace(step, sweeps=sweeps, baselines=baselines, settings=settings)

    def _own_sweeps(self, sweeps: Sequence[Measure], device: Device) -> tuple[Measure, ...]:
        """Return the device's among these or, for a name of which it has none, its latest."""
        own, found = self._sweeps[device.name], list[Measure]()
        for name in dict.fromkeys(sweep.name for sweep in sweeps):
            numbers = [sweep.number for sweep in sweeps if sweep.name == name]
            listed = [own[number] for number in numbers if number in own]
            found += listed or filter(None, [self._latest(numbers[-1], device)])
        return tuple(found)

    def _latest(self, number: int, device: Device) -> Measure | None:
        """Return the device's last sweep up to this one, and of the same name."""
        own, name = reversed(self._sweeps[device.name].values()), self._names.get(number)
        return next((each for each in own if each.name == name and each.number <= number), None)

    def _own_settings(
        self, settings: Mapping[str, Any], device: Device, analysis: str
    ) -> dict[str, Any]:
        own = {**settings, **_conditions_of(device, analysis)}
        for name, value in own.items():
            if isinstance(value, Reference):
                if (sweep := self._latest(value.sweep, device)) is None:
                    raise InputError(
                        f"'{name}' comes from a sweep that device '{device.name}' does not have. "
                        "A device takes parameters only from its own fits."
                    )
                own[name] = Reference(sweep.number, value.parameter, device.name)
        return own
