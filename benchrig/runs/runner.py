"""Carries out a plan, step by step."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from benchrig.analysis.live.fit import LiveFit
from benchrig.bench.bench import Bench
from benchrig.bench.temperature import TemperatureSample
from benchrig.errors import InstrumentError, StorageError
from benchrig.procedures.sweep import NO_ANALYSIS, Sweep
from benchrig.runs import fits, steps
from benchrig.runs.appender import Appender
from benchrig.runs.fitter import Fitter
from benchrig.runs.folder import Folder
from benchrig.runs.observer import Shielded
from benchrig.runs.plan import Planned, holding, make_procedure

log = logging.getLogger(__name__)


class Runner:
    """Raises at the first fault. Making the bench safe is left to whoever opened it."""

    def __init__(
        self, plan: Sequence[Planned], bench: Bench, folder: Folder, observer: Shielded
    ) -> None:
        self._plan, self._bench, self._folder, self._observer = plan, bench, folder, observer
        self.fitter = Fitter(lambda results: observer.on_fit(results, False))
        self._held: steps.Hold | None = None
        self._sweeping: tuple[int, Sweep, Appender] | None = None
        self._steps_of_sweeps = {
            p.step.number: i for i, p in enumerate(plan) if isinstance(p.step, steps.Measure)
        }
        bench.on_message = self.say
        bench.watches += [folder.check, self._watch_held_bias]
        if bench.thermostat:
            bench.thermostat.on_sample = self._record_temperature

    def say(self, text: str) -> None:
        log.info(text)
        self._observer.on_message(text)

    def warn(self, text: str) -> None:
        if text not in self._folder.record.head["warnings"]:
            log.warning(text)
            self._observer.on_message(f"Warning: {text}")
            self._folder.note(warning=text)

    def run_from(self, first: int) -> None:
        for index in range(first, len(self._plan)):
            planned = self._plan[index]
            self._bench.checkpoint()
            log.info("Step %d of %d. %s", index + 1, len(self._plan), planned.step)
            self._observer.on_step(index, self._plan)
            self._do(index, planned)
            self._folder.note(head={"steps_done": index + 1, "elapsed": self.elapsed()})

    def elapsed(self) -> float:
        return self._bench.clock.now() - self._bench.started

    def restore(self, planned: Planned) -> None:
        """Put the bench as it was after a step: the bias first, so that it is on while cooling."""
        self._hold(planned.hold)
        if planned.go_to:
            self.say(f"Restoring {planned.go_to.kelvin:g} K.")
            self._go_to(planned.go_to)

    def _do(self, index: int, planned: Planned) -> None:
        step = planned.step
        if isinstance(step, steps.GoTo):
            self._go_to(step)
        elif isinstance(step, steps.Hold):
            self._hold(planned.hold)
        elif isinstance(step, steps.Wait):
            self._bench.wait(step.seconds)
        elif isinstance(step, steps.Prompt):
            self._bench.ask(step.text)
        elif isinstance(step, steps.Measure):
            self._measure(index, step, planned.hold)
        elif isinstance(step, steps.Analyse):
            files, baselines = (
                [sweep.file for sweep in each] for each in (step.sweeps, step.baselines)
            )
            settings = self._resolved(step.settings)
            self._fit(
                index, analysis=step.analysis, files=files, baselines=baselines, settings=settings
            )
        elif isinstance(step, steps.Trend):
            files = [sweep.file for sweep in step.sweeps]
            self._fit(
                index,
                analysis="trend",
                files=files,
                parameters=step.parameters,
                against=step.against,
            )

    def _go_to(self, step: steps.GoTo) -> None:
        self._bench.need_thermostat().settle(step.kelvin, step.settling, self._bench.wait)

    def _record_temperature(self, sample: TemperatureSample) -> None:
        sample = sample._replace(time=sample.time - self._bench.started)
        self._folder.add_temperature(sample)
        self._observer.on_temperature(sample)

    def _hold(self, hold: steps.Hold | None) -> None:
        before, self._held = self._held, None
        if hold is None or hold.voltage is None:
            self._bench.outputs_off()
            return
        source, setup, wiring = holding(hold, self._bench)
        self._bench.wire(wiring)
        if before is None or holding(before, self._bench) != (source, setup, wiring):
            source.start(setup, [hold.voltage])
        source.set(hold.voltage)
        self._held = hold
        self._watch_held_bias()

    def _watch_held_bias(self) -> None:
        if self._held and holding(self._held, self._bench)[0].measure().flag:
            self.warn(
                f"The bias of {self._held.voltage:g} V was not held: its source was in compliance."
            )

    def _measure(self, index: int, step: steps.Measure, hold: steps.Hold | None) -> None:
        procedure = make_procedure(step, self._bench, self._resolved(step.settings))
        if self._held and not hold:
            self.say("The held bias is released: the next sweep needs other wiring.")
        self._held = None
        partial, rows = self._folder.set_aside(step.file)
        kept = procedure.resume_after(rows)
        earlier = self._folder.record.sweeps.get(index, {}).get("partial_files", [])
        entry: dict[str, Any] = {
            "file": step.file,
            "procedure": step.procedure,
            "context": step.context,
            "settings": procedure.parameter_values(),
            "wiring": str(procedure.wiring),
            "axes": procedure.axes(),
            "partial_files": [*earlier, *filter(None, [partial])],
            "complete": False,
        }
        self._folder.note(step=index, sweep=entry)
        file = self._folder.start_sweep(step.file, procedure)
        self._sweeping = index, procedure, file
        headers, on_row = procedure.DATA_COLUMNS, self._observer.on_row

        def emit(topic: str, row: Any) -> None:
            if topic == "results":
                line = ",".join([str(row[header]) for header in headers])
                try:
                    file.write(line + "\n")
                except StorageError as error:
                    raise StorageError(f"{error} The row not saved was {line}") from None
                on_row(row)

        def rest() -> None:
            self._hold(hold)
            self._held = None  # the sweep takes the source over again

        procedure.emit, procedure.rest, procedure.should_stop = emit, rest, lambda: False
        procedure.rows.source = step.file
        self._observer.on_sweep(step.file, procedure)
        for row in kept:
            emit("results", row)
            procedure.rows.append([row[header] for header in headers])
        if procedure.analysis != NO_ANALYSIS:
            self._folder.note(
                step=index, fit={"analysis": procedure.analysis, "files": [step.file]}
            )
            self.fitter.follow(
                LiveFit(procedure.analysis, procedure.rows, with_plots=self._observer.draws_plots)
            )
        procedure.startup()
        procedure.execute()
        procedure.shutdown()
        if procedure.unconfirmed:
            raise InstrumentError(" ".join(procedure.unconfirmed))
        if hold:
            self._hold(hold)
        self.end_sweep(complete=True)

    def end_sweep(self, *, complete: bool) -> None:
        """Close the sweep that is under way, if there is one, and queue its fit."""
        if self._sweeping is None:
            return
        (index, procedure, file), self._sweeping = self._sweeping, None
        file.close()
        if complete:
            file.check()
        else:
            procedure.shutdown()
        outcome = {
            "complete": complete,
            "rows": len(procedure.rows),
            "read_back": procedure.read_back,
        }
        self._folder.note(step=index, sweep=self._folder.record.sweeps[index] | outcome)
        if index in self._folder.record.fits:
            self.queue_fit(index)

    def _fit(self, index: int, **fit: Any) -> None:
        self._folder.note(step=index, fit=fit)
        self.queue_fit(index)

    def queue_fit(self, index: int) -> None:
        folder = self._folder

        def job() -> None:
            results = fits.carry_out(folder.record.fits[index], folder.path, folder.record)
            self._observer.on_fit(results, True)
            folder.note(step=index, results=[result.to_json() for result in results])

        self.fitter.submit(job)

    def _resolved(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Fill in the parameters of earlier fits. One that was not determined is left out."""
        resolved = dict(settings)
        for name, value in settings.items():
            if isinstance(value, steps.Reference):
                step = self._steps_of_sweeps[value.sweep]
                if step not in self._folder.record.results:
                    self.fitter.catch_up(self._bench.checkpoint)
                results = self._folder.record.results.get(step) or [{"parameters": {}}]
                resolved[name] = results[-1]["parameters"].get(value.parameter, {}).get("value")
                if resolved[name] is None:
                    del resolved[name]
                    self.warn(
                        f"Sweep {value.sweep} gave no {value.parameter}, so {name} is not set."
                    )
        return resolved
