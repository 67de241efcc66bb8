"""Carries out a plan, step by step."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from benchrig.analysis.live.fit import LiveFit
from benchrig.bench.bench import Bench
from benchrig.bench.guarded import SettingsLost
from benchrig.bench.temperature import TemperatureSample
from benchrig.errors import InstrumentError, StorageError
from benchrig.procedures.sweep import NO_ANALYSIS, Sweep
from benchrig.runs import fits, spells, steps
from benchrig.runs.appender import Appender
from benchrig.runs.broken_rows import rows_of, was_saved_again
from benchrig.runs.fitter import Fitter
from benchrig.runs.folder import Folder
from benchrig.runs.plan import Planned, holding, make_procedure
from benchrig.runs.relay import Relay
from benchrig.runs.restoring import conditions_for

log = logging.getLogger(__name__)

#: How often one step is begun again because an instrument lost its settings.
_MOST_REPEATS = 3


class Runner:
    """Raises at the first fault that it cannot mend. Whoever opened the bench makes it safe."""

    def __init__(
        self, plan: Sequence[Planned], bench: Bench, folder: Folder, observer: Relay
    ) -> None:
        self._plan, self._bench, self._folder, self._observer = plan, bench, folder, observer
        self.fitter = Fitter(lambda results: observer.on_fit(results, False))
        self._held: steps.Hold | None = None
        self._sweeping: tuple[int, Sweep, Appender] | None = None
        self._steps_of_sweeps = {
            p.step.number: i for i, p in enumerate(plan) if isinstance(p.step, steps.Measure)
        }
        self._index = 0
        bench.on_message, bench.on_warning = self.say, self.warn
        bench.watches += [folder.check, self._watch_held_bias]
        if bench.thermostat:
            bench.thermostat.on_sample = self._record_temperature
            bench.thermostat.soak = lambda kelvin, seconds: self._serve_out(f"{kelvin} K", seconds)

    def say(self, text: str) -> None:
        log.info(text)
        self._observer.on_message(text)

    def warn(self, text: str) -> None:
        if text not in self._folder.record.head["warnings"]:
            log.warning(text)
            self._observer.on_message(f"Warning: {text}")
            self._folder.note(warning=text)

    def run_from(self, first: int) -> None:
        self._note_panels()
        for index in range(first, len(self._plan)):
            self._index = index
            self._bench.checkpoint()
            log.info("Step %d of %d. %s", index + 1, len(self._plan), self._plan[index].step)
            self._observer.on_step(index, self._plan)
            self._see_through(index, is_broken=0 < index == first)
            self._folder.note(head={"steps_done": index + 1, "elapsed": self.elapsed()})
            self._note_panels()

    def _see_through(self, index: int, *, is_broken: bool) -> None:
        """Do a step, and begin it again if an instrument comes back without its settings."""
        for repeats in range(_MOST_REPEATS + 1):
            try:
                if self._folder.record.sweeps.get(index, {}).get("complete"):
                    return self._restore(index + 1)
                if is_broken or repeats:
                    self._restore(index)
                return self._do(index, self._plan[index])
            except SettingsLost as loss:
                if repeats == _MOST_REPEATS:
                    raise
                sequel = "the sweep was repeated" if self._sweeping else "the step went on"
                self.warn(f"{loss} It was set up again in step {index + 1}, and {sequel}.")
                self._held = self._held if self._holds_bias() else None
                if self._bench.thermostat:
                    self._bench.thermostat.acknowledge()
                self.end_sweep(complete=False, fitted=False)

    def elapsed(self) -> float:
        return self._bench.clock.now() - self._bench.started

    def _restore(self, index: int) -> None:
        """Put back whatever a step takes for granted and the bench has lost."""
        needed, thermostat = conditions_for(self._plan, index), self._bench.thermostat
        if needed.go_to and thermostat and not thermostat.is_settled_at(needed.go_to.kelvin):
            if needed.hold_on_the_way and not self._held:
                self._hold(needed.hold_on_the_way)
            self.say(f"Restoring {needed.go_to.kelvin:g} K.")
            self._go_to(needed.go_to)
        if needed.hold and not self._held:
            self._hold(needed.hold)

    def _holds_bias(self) -> bool:
        return bool(self._held and holding(self._held, self._bench)[0].is_in_use)

    def _progress(self) -> spells.Progress:
        return spells.progress_in(self._folder.record.head, self._index)

    def _note_progress(self, progress: spells.Progress) -> None:
        self._folder.note(head={"progress": progress})

    def _serve_out(self, spell: str, seconds: float) -> None:
        spells.serve_out(self._bench, spell, seconds, self._progress(), self._note_progress)

    def _note_panels(self) -> None:
        if (panels := self._bench.panels()) != self._folder.record.head.get("panels", {}):
            self._folder.note(head={"panels": panels})

    def _do(self, index: int, planned: Planned) -> None:
        step = planned.step
        if isinstance(step, steps.GoTo):
            self._go_to(step)
        elif isinstance(step, steps.Hold):
            self._hold(planned.hold)
        elif isinstance(step, steps.Wait):
            self._serve_out("wait", step.seconds)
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
        partial, content = self._folder.set_aside(step.file)
        kept = self._rows_to_keep(step.file, procedure, content)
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
            self._note_progress(self._progress() | {"rows": len(procedure.rows)})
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
        self.end_sweep(complete=True)
        self._bench.checkpoint()
        if procedure.unconfirmed:
            raise InstrumentError(" ".join(procedure.unconfirmed))
        if hold:
            self._hold(hold)

    def _rows_to_keep(
        self, file: str, procedure: Sweep, content: bytes
    ) -> Sequence[Mapping[str, float]]:
        """Return the rows of a broken attempt that need no measuring again."""
        procedure.finished_rows = self._progress().get("rows", 0)
        kept = procedure.resume_after(rows_of(content, procedure.DATA_COLUMNS))
        if len(kept) < procedure.finished_rows:
            self.warn(f"{file} had lost some of its finished curves. They were measured again.")
        if kept and was_saved_again(content):
            self.warn(
                f"Another program saved {file} during the break, and may have rounded its first "
                f"{len(kept)} rows."
            )
        return kept

    def end_sweep(self, *, complete: bool, fitted: bool = True) -> None:
        """Close the sweep that is under way, if there is one, and queue its fit."""
        if self._sweeping is None:
            return
        (index, procedure, file), self._sweeping = self._sweeping, None
        if not complete:
            procedure.shutdown()
        file.close()
        if complete:
            file.check()
        outcome = {
            "complete": complete,
            "rows": len(procedure.rows),
            "read_back": procedure.read_back,
        }
        self._folder.note(step=index, sweep=self._folder.record.sweeps[index] | outcome)
        if fitted and index in self._folder.record.fits:
            self.queue_fit(index)

    def _fit(self, index: int, **fit: Any) -> None:
        self._folder.note(step=index, fit=fit)
        self.queue_fit(index)

    def queue_fit(self, index: int) -> None:
        folder = self._folder

        def job() -> None:
            results = fits.carry_out(folder.record.fits[index], folder.path, folder.record)
            self._observer.on_fit(results, True)
            folder.note(step=index, results=[each.to_json(with_shifts=True) for each in results])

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
