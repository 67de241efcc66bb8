"""Carries out a plan, step by step."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from benchrig.analysis.live.fit import LiveFit
from benchrig.bench.bench import Bench
from benchrig.bench.guards.base import SettingsLost
from benchrig.bench.guards.thermostat import TemperatureSample
from benchrig.clock import VirtualClock
from benchrig.errors import InstrumentError
from benchrig.instruments.roles import SourceReading
from benchrig.procedures.sweep import NO_ANALYSIS, Sweep
from benchrig.recipes import steps
from benchrig.recipes.plan import Planned, make_procedure, warnings_of
from benchrig.records.schema import FitEntry, StepProgress
from benchrig.runs import fits, waits
from benchrig.runs.device_health import DeviceHealth
from benchrig.runs.events import EventQueue
from benchrig.runs.fitter import Fitter
from benchrig.runs.held_bias import HeldBias, SharedBiasLost
from benchrig.runs.prompts import EarlyCorrection, early_corrections
from benchrig.runs.restoring import conditions_for
from benchrig.runs.storage.folder import Folder
from benchrig.runs.storage.sweep_file import SweepFile
from benchrig.runs.waits import StallWatch

log = logging.getLogger(__name__)

#: How often one step is begun again because an instrument lost its settings.
_MOST_REPEATS = 3


class Runner:
    """Carries out the steps of a plan on a connected bench, and records them in a run folder.

    It raises at the first fault that it cannot mend. Whoever opened the bench makes it safe.
    """

    def __init__(
        self, plan: Sequence[Planned], bench: Bench, folder: Folder, observer: EventQueue
    ) -> None:
        self._plan, self._bench, self._folder, self._observer = plan, bench, folder, observer
        self.fitter = Fitter(lambda results: observer.on_fit(results, False))
        self._health = DeviceHealth(plan, bench, folder, self.warn, self.queue_fit)
        self._bias = HeldBias(bench, self.warn, self._health.given_up, self._record_bias)
        self._sweeping: SweepFile | None = None
        self._between_turns: dict[steps.SweepKey, SweepFile] = {}
        #: The record keeps a sweep that takes several turns under the last of them.
        self._steps_of_sweeps = {
            p.step.key: i for i, p in enumerate(plan) if isinstance(p.step, steps.Measure)
        }
        self._index = 0
        self._early_corrections: list[EarlyCorrection] = []
        bench.on_message, bench.on_warning = self.say, self.warn
        bench.watches.append(self._bias.watch)
        folder.on_mended = self._on_mended
        if bench.thermostat:
            bench.thermostat.on_sample = self._record_temperature
            bench.thermostat.soak = self._soak

    def say(self, text: str) -> None:
        log.info(text)
        self._observer.on_message(text)

    def warn(self, text: str) -> None:
        if text not in self._folder.record.head["warnings"]:
            log.warning(text)
            self._observer.on_warning(text)
            self._folder.note(warning=text)

    @contextmanager
    def watching_disk(self) -> Iterator[None]:
        """Check the folder at each watch, and keep the bench watched if the disk stalls."""
        stalls = self._folder.waiting = StallWatch(self._bench)

        def check() -> None:
            if not stalls.is_standing_in:
                self._folder.check()

        self._bench.watches.append(check)
        try:
            with stalls.running():
                yield
        finally:
            self._bench.watches.remove(check)

    @contextmanager
    def reporting_excursions(self) -> Iterator[None]:
        """Say at the end how long the last temperature was outside its band."""
        try:
            yield
        finally:
            if self._bench.thermostat:
                self._bench.thermostat.report_excursions()

    def _on_mended(self, warning: str, files: Collection[str]) -> None:
        """Warn, and fit again whatever may have been fitted while its file was away."""
        self.warn(warning)
        record = self._folder.record
        for index, fit in sorted(record.fits.items()):
            is_due = index not in record.sweeps or record.is_complete(index)
            if is_due and any(name in files for name in (*fit["files"], *fit.get("baselines", ()))):
                self.queue_fit(index)

    def run_from(self, first: int) -> None:
        self._note_panels()
        self._early_corrections = early_corrections(self._plan, first)
        for warning in warnings_of(self._plan[first:]):
            self.warn(warning)
        for index in range(first, len(self._plan)):
            self._index = index
            self._bench.checkpoint()
            log.info("Step %d of %d. %s", index + 1, len(self._plan), self._plan[index].step)
            self._observer.on_step(index, self._plan)
            self._see_through(index, is_broken=0 < index == first)
            self._folder.note(head={"steps_done": index + 1, "elapsed": self.elapsed()})
            self._note_panels()
            self._folder.check()

    def _see_through(self, index: int, *, is_broken: bool) -> None:
        """Do a step, and begin it again if an instrument comes back without its settings."""
        repeats = 0
        while True:
            try:
                for correction in self._early_corrections:
                    correction.take_if_due(index, self._bench)
                if self._folder.record.is_complete(index):
                    return self._restore(index + 1)
                if is_broken:
                    self._restore(index)
                return self._do(index, self._plan[index])
            except SharedBiasLost:
                self._bias.hand_over()
            except SettingsLost as loss:
                if (repeats := repeats + 1) > _MOST_REPEATS:
                    raise
                sequel = "the sweep was repeated" if self._sweeping else "the step went on"
                self.warn(f"{loss} It was set up again in step {index + 1}, and {sequel}.")
                self._bias.forget_if_lost()
                if self._bench.thermostat:
                    self._bench.thermostat.acknowledge()
                self._end(complete=False, fitted=False)
            is_broken = True

    def elapsed(self) -> float:
        return self._bench.clock.now() - self._bench.started

    def _restore(self, index: int) -> None:
        """Put back whatever a step takes for granted and the bench has lost."""
        needed, thermostat = conditions_for(self._plan, index), self._bench.thermostat
        if needed.go_to and thermostat and not thermostat.is_settled_at(needed.go_to.kelvin):
            if needed.hold_on_the_way and not self._bias.held:
                self._bias.hold(needed.hold_on_the_way)
            self.say(f"Restoring {needed.go_to.kelvin:g} K.")
            self._go_to(needed.go_to)
        if needed.hold and not self._bias.held:
            self._bias.hold(needed.hold)

    def _progress(self) -> StepProgress:
        return waits.progress_in(self._folder.record.head, self._index)

    def _note_progress(self, progress: StepProgress) -> None:
        self._folder.note(head={"progress": progress})

    def _resumable_wait(self, what: str, seconds: float, now: Callable[[], float]) -> None:
        waits.resumable_wait(self._bench, what, seconds, self._progress(), self._note_progress, now)

    def _soak(self, kelvin: float, seconds: float) -> None:
        self._resumable_wait(f"{kelvin} K", seconds, self._bench.need_thermostat().time_in_band)

    def _note_panels(self) -> None:
        if (panels := self._bench.panels()) != self._folder.record.head.get("panels", {}):
            self._folder.note(head={"panels": panels})

    def _do(self, index: int, planned: Planned) -> None:
        step = planned.step
        if isinstance(step, steps.GoTo):
            self._go_to(step)
        elif isinstance(step, steps.Hold):
            self._bias.hold(planned.hold)
        elif isinstance(step, steps.Wait):
            self._resumable_wait("wait", step.seconds, self._bench.clock.now)
        elif isinstance(step, steps.Prompt):
            if self._bench.thermostat:  # nobody knows how long the answer will take
                self._bench.thermostat.stop_ramp(self._bench.wait)
            self._bench.ask(step.text)
        elif isinstance(step, steps.Measure):
            self._measure(index, step, planned.hold)
        elif isinstance(step, steps.Analyse):
            files, baselines = (
                [sweep.file for sweep in each] for each in (step.sweeps, step.baselines)
            )
            settings = self._resolved(step.settings)
            fit: FitEntry = {"step": index, "analysis": step.analysis, "files": files}
            self._fit(step, fit | {"baselines": baselines, "settings": settings})
        elif isinstance(step, steps.Trend):
            fit = {"step": index, "analysis": "trend", "files": [each.file for each in step.sweeps]}
            self._fit(step, fit | {"parameters": step.parameters, "against": step.against})

    def _go_to(self, step: steps.GoTo) -> None:
        self._bench.need_thermostat().settle(step.kelvin, step.settling, self._bench.wait)

    def _record_temperature(self, sample: TemperatureSample) -> None:
        sample = sample._replace(time=sample.time - self._bench.started)
        self._folder.add_temperature(sample)
        self._observer.on_temperature(sample)

    def _record_bias(self, reading: SourceReading) -> None:
        self._folder.add_held_reading(self.elapsed(), self._index + 1, reading)

    def _measure(self, index: int, step: steps.Measure, hold: steps.Hold | None) -> None:
        if step.device_name in self._health.given_up:
            return
        self._bench.pause_if_wanted()
        sweep_file = self._between_turns.get(step.key)
        procedure = sweep_file.procedure if sweep_file else self._procedure_for(step, hold)
        procedure.turn = step.turn
        if self._bias.held and not hold:
            self.say("The held bias is released: the next sweep needs other wiring.")
        self._bias.hand_over()
        if step.device:
            self._bench.select(step.device.name)
        self._observer.on_sweep(step.file, procedure)
        self._sweeping = sweep_file = self._between_turns.pop(step.key, None) or SweepFile(
            self._folder, self._steps_of_sweeps[step.key], step, procedure
        )
        sweep_file.begin(self._progress().get("rows", 0), self._observer.on_row, self.warn)
        first_row = len(procedure.rows)
        if self._sweep(step, procedure, hold):
            self._health.judge(step, procedure, first_row, sweep_file.index)
            if sweep_file.index == index:
                self._end(complete=True)
            else:
                sweep_file.pause()
                self._between_turns[step.key], self._sweeping = sweep_file, None
        else:
            self._health.give_up(step, sweep_file.index)
            self._end(complete=False)
        self._bench.checkpoint()
        if procedure.unconfirmed:
            raise InstrumentError(" ".join(procedure.unconfirmed))
        if hold:
            self._bias.hold(hold)

    def _procedure_for(self, step: steps.Measure, hold: steps.Hold | None) -> Sweep:
        procedure = make_procedure(step, self._bench, self._resolved(step.settings), hold)
        procedure.rows.source = step.file
        return procedure

    def _sweep(self, step: steps.Measure, procedure: Sweep, hold: steps.Hold | None) -> bool:
        """Return False if it failed in a way that concerns only its device."""

        def rest() -> None:
            self._note_progress(self._progress() | {"rows": len(procedure.rows)})
            self._bias.hold(hold if step.turn is None else None)
            self._bias.hand_over()

        procedure.rest, procedure.should_stop = rest, lambda: False
        if procedure.analysis != NO_ANALYSIS:
            self.fitter.follow(
                LiveFit(procedure.analysis, procedure.rows, with_plots=self._observer.draws_plots)
            )
        thermostat = self._bench.thermostat
        if step.has_arrived and thermostat and thermostat.is_settled_at(procedure.temperature):
            procedure.temperature = "auto"  # its file keeps the setting; it need not settle again
        procedure.startup()
        try:
            procedure.execute()
        except InstrumentError as error:
            if not self._health.concerns_one_device(error, procedure):
                raise
            return False
        procedure.shutdown()
        return True

    def end_sweep(self, *, complete: bool) -> None:
        """Close each sweep that is under way or awaits its turn, and queue its fit."""
        with ExitStack() as stack:  # a write error in one must not leave the others open
            while self._between_turns:
                stack.callback(self._close, self._between_turns.popitem()[1], complete=False)
            self._end(complete=complete)

    def _end(self, *, complete: bool, fitted: bool = True) -> None:
        sweep_file, self._sweeping = self._sweeping, None
        if sweep_file:
            if not complete:
                sweep_file.procedure.shutdown()
            self._close(sweep_file, complete=complete, fitted=fitted)

    def _close(self, sweep_file: SweepFile, *, complete: bool, fitted: bool = True) -> None:
        sweep_file.close(complete=complete)
        if fitted and sweep_file.index in self._folder.record.fits:
            self.queue_fit(sweep_file.index)

    def _fit(self, step: steps.Analyse | steps.Trend, fit: FitEntry) -> None:
        if device := step.sweeps[0].device_name:
            fit["device"] = device
        self._folder.note(step=fit["step"], fit=fit)
        self.queue_fit(fit["step"])

    def queue_fit(self, index: int) -> None:
        folder = self._folder

        def job() -> None:
            results = fits.carry_out(folder.record.fits[index], folder.path, folder.record)
            self._observer.on_fit(results, True)
            folder.note(step=index, results=[each.to_json(with_shifts=True) for each in results])

        self.fitter.submit(job)

    def _await_fits(self) -> None:
        """Wait for the fits so far. Virtual time stands still meanwhile, so no watch falls due."""
        bench = self._bench
        is_virtual = isinstance(bench.clock, VirtualClock)
        self.fitter.catch_up(bench.checkpoint if is_virtual else bench.watch)

    def _resolved(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Fill in the parameters of earlier fits. One that was not determined is left out."""
        resolved = dict(settings)
        for name, value in settings.items():
            if isinstance(value, steps.Reference):
                step = self._steps_of_sweeps[value.key]
                if step not in self._folder.record.results:
                    self._await_fits()
                results = self._folder.record.results.get(step) or [{"parameters": {}}]
                resolved[name] = results[-1]["parameters"].get(value.parameter, {}).get("value")
                if resolved[name] is None:
                    del resolved[name]
                    which = f"{value.sweep} of '{value.device}'" if value.device else value.sweep
                    self.warn(f"Sweep {which} gave no {value.parameter}, so {name} is not set.")
        return resolved
