"""The first-connection checklist: which checks each instrument gets, and in which order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from benchrig.bench.config import InstrumentSpec
from benchrig.bench.pairing import thermometer_among
from benchrig.commissioning import checks, meter_checks, timed_checks
from benchrig.commissioning.trial import Skipped, Trial
from benchrig.errors import BenchrigError, Interrupted, cause_of
from benchrig.instruments.roles import (
    Bridge,
    Meter,
    Role,
    SourceMeter,
    Supply,
    SwitchMatrix,
    Thermostat,
)

Outcome = Literal["passed", "FAILED", "skipped"]


@dataclass(frozen=True)
class ChecklistItem:
    """One check, and the role whose instruments get it.

    It is made only if the one that it `needs` has passed.
    """

    title: str
    role: type
    make: Callable[[Trial], str]
    needs: str | None = "identity"
    #: Whether an instrument of that role has what it checks.
    applies: Callable[[InstrumentSpec], bool] = lambda entry: True


@dataclass(frozen=True)
class Verdict:
    """How one check of one instrument came out."""

    instrument: str
    title: str
    outcome: Outcome
    text: str

    def __str__(self) -> str:
        return f"{self.outcome:<8}{self.instrument}, {self.title}: {self.text}"


def _has_lists(entry: InstrumentSpec) -> bool:
    return getattr(entry.driver, "lists", None) is not None


def _has_pulses(entry: InstrumentSpec) -> bool:
    return bool(getattr(getattr(entry.driver, "lists", None), "least_pulse", None))


def _has_zero_check(entry: InstrumentSpec) -> bool:
    driver = entry.driver
    return issubclass(driver, Meter) and driver.meter_abilities(entry.options).has_zero_check


def _is_thermometer(entry: InstrumentSpec) -> bool:
    return thermometer_among([entry]) is not None


_IDENTITY = ChecklistItem("identity", Role, checks.identity, needs=None)
_SAFE_STATE = ChecklistItem("safe state", Role, checks.safe_state)
_WITH_PARTS = (
    ChecklistItem("resistor", SourceMeter, checks.resistor, needs="safe state"),
    ChecklistItem("compliance", SourceMeter, checks.compliance, needs="resistor"),
    ChecklistItem("list", SourceMeter, timed_checks.listed_sweep, "resistor", _has_lists),
    ChecklistItem("pulse", SourceMeter, timed_checks.pulses, "resistor", _has_pulses),
    ChecklistItem("stop", SourceMeter, checks.stop, needs="resistor"),
    ChecklistItem("kill", SourceMeter, checks.kill, needs="resistor"),
    ChecklistItem("off", SourceMeter, checks.off_command, needs="resistor"),
    ChecklistItem("resistor", Supply, meter_checks.supply_resistor, needs="safe state"),
    ChecklistItem("limit", Supply, meter_checks.supply_limit, needs="resistor"),
    ChecklistItem("stop", Supply, checks.stop, needs="resistor"),
    ChecklistItem("kill", Supply, checks.kill, needs="resistor"),
    ChecklistItem("off", Supply, checks.off_command, needs="resistor"),
    ChecklistItem("reading", Meter, meter_checks.meter_reading, needs="safe state"),
    ChecklistItem("zero check", Meter, meter_checks.zero_check, "reading", _has_zero_check),
    ChecklistItem(
        "sensor fault", Meter, meter_checks.thermometer_fault, "reading", _is_thermometer
    ),
    ChecklistItem("relays", SwitchMatrix, timed_checks.relays, needs="safe state"),
    ChecklistItem("capacitor", Bridge, checks.capacitor, needs="safe state"),
    ChecklistItem("off", Bridge, checks.off_command, needs="capacitor"),
    ChecklistItem("temperature step", Thermostat, checks.temperature_step),
    ChecklistItem("sensor fault", Thermostat, checks.sensor_fault, needs="safe state"),
)


def go_through(trials: Sequence[Trial], begin: Callable[[str], None]) -> Iterator[Verdict]:
    """Make each instrument's checks, and yield their verdicts.

    All are identified before any is touched, and all are off before anything is wired.
    """
    places = {trial.name: trial.instrument.driver.ROLE_SPEC.shutdown for trial in trials}
    sources = [name for name, place in places.items() if place == "with-outputs"]
    sources_first = sorted(trials, key=lambda trial: trial.name not in sources)
    order = [(check, trial) for check in (_IDENTITY, _SAFE_STATE) for trial in sources_first]
    order += [(check, trial) for trial in trials for check in _WITH_PARTS]
    passed: set[tuple[str, str]] = set()
    for check, trial in order:
        entry = trial.instrument
        if not (issubclass(entry.driver, check.role) and check.applies(entry)):
            continue
        has_relays = places[trial.name] == "after-outputs"
        are_off = all((name, _SAFE_STATE.title) in passed for name in sources)
        if check is _SAFE_STATE and has_relays and not are_off:
            yield Verdict(trial.name, check.title, "skipped", "A source may still be on.")
            continue
        if check.needs and (trial.name, check.needs) not in passed:
            yield Verdict(trial.name, check.title, "skipped", f"It needs '{check.needs}' to pass.")
            continue
        begin(f"{trial.name}, {check.title}")
        verdict = Verdict(trial.name, check.title, *_made(check, trial))
        if verdict.outcome == "passed":
            passed.add((trial.name, check.title))
        yield verdict


def _made(check: ChecklistItem, trial: Trial) -> tuple[Outcome, str]:
    try:
        return "passed", check.make(trial)
    except Skipped as reason:
        return "skipped", str(reason)
    except Exception as error:  # a driver's first meeting with hardware may raise anything
        earlier = error.__context__ if not error.__suppress_context__ else None
        is_stopped = isinstance(error, Interrupted) or isinstance(earlier, KeyboardInterrupt)
        if is_stopped or type(error) is BenchrigError:  # as when nobody can answer a prompt
            raise
        causes = [earlier, error] if isinstance(earlier, BenchrigError) else [error]
        return "FAILED", " ".join(map(cause_of, causes))
