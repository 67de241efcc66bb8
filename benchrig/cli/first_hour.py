"""`identify` and `commission`."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from pyvisa import rname

from benchrig.bench.config import driver_of, read_bench
from benchrig.bench.operator import operator_for
from benchrig.clock import Clock, WallClock
from benchrig.commissioning import checklist
from benchrig.commissioning import identify as draft
from benchrig.commissioning import identify as identification
from benchrig.commissioning.identify import Finding
from benchrig.commissioning.report import Transcript
from benchrig.commissioning.trial import Trial, companion_of
from benchrig.errors import InputError, Interrupted, located
from benchrig.instruments.described.description import is_description, read_description
from benchrig.instruments.recording.recorder import Recorder
from benchrig.settings import Setting

# Only these are allowed, as in a bench file.
_LIBRARY = Setting("", kind="word", words=("@py", "@ivi"))
#: Below, the leads would count; above, leakage and stray capacitance would.
_RESISTOR = Setting("", "Ω", low=50, high=1e7)
_CAPACITOR = Setting("", "F", low=5e-11, high=1e-6)
_INTERRUPTED = 130


def _canonical(resource: str) -> str:
    try:
        return resource if resource.isidentifier() else rname.to_canonical_name(resource)
    except rname.InvalidResourceName:
        raise InputError(
            f"'{resource}' is not a VISA resource. Examples: GPIB0::24::INSTR, COM3, "
            "ASRL/dev/ttyUSB0::INSTR, TCPIP::hostname::5025::SOCKET."
        ) from None


def _described(finding: Finding) -> str:
    if finding.identity.startswith(draft.SIMULATOR):
        return "the simulator's own port"
    keys = "".join(f", {key} {value}" for key, value in finding.keys.items())
    said = f"{finding.model or 'unknown'}{keys} ({finding.identity})" if finding.identity else ""
    return ". ".join(filter(None, (said, finding.remark)))


def identify(
    given: Sequence[str], out: Path | None, library: str, specimen: str | None, use: Sequence[str]
) -> int:
    """Carry out `benchrig identify`.

    Without `out`, the standard output is the bench file alone.
    """
    if out and (out.exists() or not out.parent.is_dir()):
        raise InputError(f"{out} exists or has no folder. Choose a new file for --bench-out.")
    with located("--visa-library"):
        library = asked_through = library and _LIBRARY.parse(library)
    resources = list(dict.fromkeys(map(_canonical, given)))
    say = partial(print, file=sys.stdout if out else sys.stderr, flush=True)
    clock: Clock = WallClock()
    files = {model: read_description(model, Path()) for model in use if is_description(model)}
    described = {_as_seen_from(out, model): driver_of(model, files) for model in files}
    if specimen or set(use) - files.keys():
        from benchrig.cli.running import simulation_for

        simulation = simulation_for(specimen, use, 0, 0)
        assert simulation is not None
        asked_through, clock = simulation.visa_library, simulation.clock
    if not given:
        listed = identification.listed_resources(asked_through)
        for port in filter(identification.is_serial, listed):
            say(f"{port}: a serial port, which is asked only if you name it.")
        resources = [each for each in listed if not identification.is_serial(each)]
    findings = []
    for resource in resources:
        say(f"{resource}: ", end="")
        findings.append(identification.identify(resource, asked_through, clock, described))
        say(_described(findings[-1]))
    if not any(each.model for each in findings):
        hint = "" if given else " VISA lists no socket, so name any such resource."
        print(
            f"Error: No known instrument answered, so there is no bench file.{hint}",
            file=sys.stderr,
        )
        return 1
    text = draft.bench_text(findings, library, described)
    if out:
        _write_new(out, text)
        say(f"Wrote {out}. Read its limits, then run: benchrig commission {out}")
    else:
        say()
        print(text, end="")
    amiss = [f for f in findings if f.remark and not f.identity.startswith(draft.SIMULATOR)]
    return 1 if given and amiss else 0


def _as_seen_from(bench_file: Path | None, model: str) -> str:
    """Return a description's path as a bench file must give it, which is from its own folder."""
    if bench_file is None or not Path(model).exists():
        return model
    path, folder = Path(model).resolve(), bench_file.resolve().parent
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def commission(file: Path, resistor: str, capacitor: str, out: Path | None, *, yes: bool) -> int:
    """Carry out `benchrig commission`."""
    spec = read_bench(file)
    with located("--resistor"):
        ohms = _RESISTOR.parse(resistor)
    with located("--capacitor"):
        farads = _CAPACITOR.parse(capacitor)
    if not (reachable := [each for each in spec.instruments if each.address]):
        raise InputError(f"{file} names no instrument with a resource.")
    out = out or Path(f"commission-{datetime.now():%Y%m%d-%H%M%S}.txt")
    with closing(Transcript(out, spec)) as transcript:
        recorder, operator = Recorder(WallClock(), transcript.add_event), operator_for(yes)
        trials = [
            Trial(
                each,
                replace(spec, instruments=(each,)),
                file,
                recorder,
                operator,
                not yes,
                ohms,
                farads,
                companion_of(each, spec),
            )
            for each in reachable
        ]
        try:
            return _go_through(trials, transcript)
        finally:
            cut = f", cut short: {transcript.failure.strerror}" if transcript.failure else ""
            print(f"Transcript, with every message, for a bug report: {out}{cut}")


def _go_through(trials: Sequence[Trial], transcript: Transcript) -> int:
    verdicts, status = [], 0

    def begin(title: str) -> None:
        transcript.add(f"\n== {title}")
        if sys.stdout.isatty():
            print(f"        {title} …", end="\r", flush=True)

    try:
        if trials[0].is_attended:
            trials[0].operator(
                "These checks switch outputs and the heater on and off. Take any specimen off the "
                "bench. At a later prompt, type skip to leave that check out.",
                lambda: None,
            )
        for verdict in checklist.go_through(trials, begin):
            verdicts.append(verdict)
            transcript.add(str(verdict))
            print(verdict, flush=True)
    except (KeyboardInterrupt, Interrupted):
        status = _INTERRUPTED
    counts = Counter(verdict.outcome.lower() for verdict in verdicts)
    summary = ", ".join(f"{counts[each]} {each}" for each in ("passed", "failed", "skipped"))
    summary += ", and stopped before the end." if status else "."
    transcript.add("\n".join(["\n== Summary", *map(str, verdicts), summary]))
    print(f"\n{summary}")
    return status or int(counts["failed"] > 0)
