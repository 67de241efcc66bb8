"""Software time, beside the peers. Needs the `peers` extra, and Linux or macOS.

python benchmarks/speed.py [WORD]
"""

import contextlib
import os
import platform
import resource
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import peers
import pyvisa
from simulated import CASES, fitted, sweep

import benchrig
from benchrig.analysis.live.fit import LiveFit
from benchrig.analysis.live.row_buffer import RowBuffer
from benchrig.instruments.link import send_without_delay
from benchrig.models.junction import diode_current
from benchrig.runs.storage.run import has_rows
from benchrig.views.progress import TerminalProgress

#: The work, what was measured, the target, and whether it holds.
Line = tuple[str, str, str, bool]
COMMAND = [sys.executable, "-m", "benchrig"]
_scratch = tempfile.TemporaryDirectory()


def new_folder() -> Path:
    return Path(tempfile.mkdtemp(dir=_scratch.name))


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def command_time(*arguments: object) -> float:
    return timed(
        lambda: subprocess.run([*COMMAND, *map(str, arguments)], check=True, capture_output=True)
    )


def in_fresh_process(work: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_megabytes() -> float:
    if sys.platform == "linux":  # ru_maxrss would carry the parent's peak over
        status = Path("/proc/self/status").read_text(encoding="utf-8")
        return int(status.split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def instant_instrument() -> Iterator[Line]:
    """Each is run once to load its modules, and then in interleaved pairs."""
    for work, analysis, peer, pairs, factor in (
        ("A guarded, verified and saved point, against QCoDeS `dond`", "none", "qcodes", 15, 4),
        (
            "The same with live fits, candidate models and budget, against `dond`",
            "diode",
            "qcodes",
            15,
            3,
        ),
        ("That against bluesky with `LiveFit`", "diode", "bluesky", 1, 30),
    ):
        other = getattr(peers, f"with_{peer}")
        ours, theirs = np.array(
            [
                (peers.with_benchrig(2000, new_folder(), analysis), other(2000, new_folder()))
                for _ in range(1 + pairs)
            ][1:]
        ).T
        ratios = theirs / ours
        found = f"{1e6 * median(ours):.0f} µs against {1e6 * median(theirs):.0f}: "
        found += f"1/{median(ratios):.1f}"
        found += f" (1/{ratios.min():.1f} to 1/{ratios.max():.1f})" * (pairs > 1)
        yield work, found, f"1/{factor}", median(ratios) >= factor


def two_sources() -> Iterator[Line]:
    """In CPU time, which other work on the machine disturbs least."""
    both = peers.two_sources_with_benchrig, peers.two_sources_with_qcodes
    ours, theirs = np.array([[each(2000, new_folder()) for each in both] for _ in range(8)][1:]).T
    ratio = median(theirs / ours)
    found = f"{1e6 * median(ours):.0f} µs against {1e6 * median(theirs):.0f}: 1/{ratio:.1f}"
    yield "A saved point with two sources, against `dond`, in CPU time", found, "1/3", ratio >= 3


class _TimedTerminal(TerminalProgress):
    times: list[float]

    def on_row(self, row: Any) -> None:
        super().on_row(row)
        self.times.append(time.perf_counter())


def wall_clock() -> Iterator[Line]:
    bench, points = new_folder() / "bench.toml", 400
    serve = [
        *COMMAND,
        "serve",
        "schottky-diode",
        "--use",
        "keithley2400",
        "--bench-out",
        str(bench),
    ]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[1]
            ratios = [_with_terminal(bench, points) / _bare_loop(address, points) for _ in range(3)]
        finally:
            server.terminate()
    yield (
        "20 ms a point, live fit and terminal on",
        f"{median(ratios):.3f} × a bare PyVISA loop",
        "1.03",
        median(ratios) <= 1.03,
    )


def _with_terminal(bench: Path, points: int) -> float:
    os.environ |= {"FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm"}
    screen = new_folder() / "screen"
    with (
        screen.open("w", encoding="utf-8") as file,
        contextlib.redirect_stderr(file),
        _TimedTerminal() as terminal,
    ):
        terminal.times = []
        settings = {"points": points, "delay": 0, "nplc": 0.9}
        benchrig.run(
            "iv", bench=bench, settings=settings, out=new_folder(), observer=terminal, report=False
        )
    del os.environ["FORCE_COLOR"], os.environ["TTY_COMPATIBLE"]
    assert screen.read_text(encoding="utf-8").count("ideality") > 10
    return terminal.times[-1] - terminal.times[0]


def _bare_loop(address: str, points: int) -> float:
    """The meter is still set up as benchrig left it."""
    times = []
    with pyvisa.ResourceManager("@py").open_resource(address, read_termination="\n") as meter:
        send_without_delay(meter)
        meter.write(":OUTP ON")
        for volts in np.linspace(0.02, 0.5, points):
            meter.write(f":SOUR:VOLT {volts:.10g}")
            meter.query(":READ?")
            times.append(time.perf_counter())
        meter.write(":OUTP OFF")
    return times[-1] - times[0]


def _refit_time(made: Any, *, with_plots: bool) -> tuple[float, benchrig.Result]:
    """Return the time to take in the last of a sweep's rows, and the result."""
    *earlier, last = made.rows.values().tolist()
    times = []
    for _ in range(21):
        rows = RowBuffer("live", made.rows.headers, made.conditions)
        live = LiveFit(made.analysis, rows, with_plots=with_plots)
        for row in earlier:
            rows.append(row)
        live.refit()
        rows.append(last)
        began = time.perf_counter()
        result = live.refit()[-1]
        times.append(time.perf_counter() - began)
    return median(times), result


def refit() -> Iterator[Line]:
    import lmfit

    made = sweep("iv", benchrig.Simulation("schottky-diode"), points=200)[0]
    volts, amps = made.rows.values()[:, 2:4].T
    ours, result = _refit_time(made, with_plots=False)
    kelvin = result.conditions["temperature"]

    def log_current(
        v: Any, log_saturation: float, ideality: float, series_resistance: float
    ) -> Any:
        return np.log(diode_current(v, np.exp(log_saturation), ideality, kelvin, series_resistance))

    model = lmfit.Model(log_current)
    warm = model.fit(
        np.log(amps[:-1]), v=volts[:-1], log_saturation=-18, ideality=1.1, series_resistance=9
    ).params
    theirs = median(timed(lambda: model.fit(np.log(amps), warm, v=volts)) for _ in range(21))
    answer = model.fit(np.log(amps), warm, v=volts).params
    apart = max(
        abs(answer[n].value - result.parameters[n].value) / result.parameters[n].stderr
        for n in ("ideality", "series_resistance")
    )
    found = f"{1e3 * ours:.2f} ms against {1e3 * theirs:.2f}: {theirs / ours:.1f} ×, answers "
    found += f"{apart:.1f} errors apart"
    yield (
        "Live refit of a 200-point diode, against lmfit; both warm-started",
        found,
        "4 ×",
        theirs >= 4 * ours and apart < 2,
    )
    times = {}
    for name, case in CASES.items():
        simulation, settings = case.draw(1)
        curves = len(simulation.specimen.settings()[case.procedure].get("temperatures", "T"))
        made = sweep(case.procedure, simulation, **settings | {"points": -(-200 // curves)})[0]
        times[name] = _refit_time(made, with_plots=True)[0]
    slowest = max(times, key=times.__getitem__)
    found = f"{1e3 * min(times.values()):.1f} to {1e3 * times[slowest]:.1f} ms ({slowest})"
    yield (
        "Live refit of each analysis at 200 points, with plots",
        found,
        "20 ms",
        times[slowest] < 0.02,
    )


def whole_analysis() -> Iterator[Line]:
    made = sweep("iv", benchrig.Simulation("schottky-diode"), points=200)[0]
    result = fitted(made)
    by_lmfit = peers.rivals_with_lmfit(*made.rows.values()[:, 2:4].T, result)
    ours, theirs = np.median(
        [(timed(lambda: fitted(made)), timed(by_lmfit)) for _ in range(21)], axis=0
    )
    yield (
        f"A whole diode analysis with its budget, against lmfit on its {len(result.rivals)} rivals",
        f"{1e3 * ours:.0f} ms against {1e3 * theirs:.0f}",
        "at most lmfit's, and 150 ms",
        ours <= min(theirs, 0.15),
    )


def _long_sweep(points: int) -> tuple[float, float]:
    """Return seconds per point, and kB for each point beyond those of a first, shorter sweep."""
    first = 2000
    peers.with_benchrig(first, new_folder())
    before = peak_megabytes()
    seconds = median(peers.with_benchrig(points, new_folder()) for _ in range(3))
    return seconds, 1e3 * (peak_megabytes() - before) / (points - first)


def scaling() -> Iterator[Line]:
    (short, little), (long, much) = (in_fresh_process(_long_sweep, n) for n in (10_000, 100_000))
    found = (
        f"{1e6 * short:.0f} and {1e6 * long:.0f} µs a point; {little:.2f} and {much:.2f} kB a point"
    )
    yield (
        "10,000 points against 100,000",
        found,
        "neither grows over 1.3 ×",
        long <= 1.3 * short and much <= 1.3 * little,
    )


def _diode_csv(path: Path, points: int) -> None:
    volts = np.linspace(peers.START, peers.STOP, points)
    frame = pd.DataFrame({"Voltage (V)": volts, "Current (A)": [peers.diode(v) for v in volts]})
    frame.to_csv(path, index=False)


def folder_of_files() -> Iterator[Line]:
    folder = new_folder()
    for number in range(1000):
        _diode_csv(folder / f"{number}.csv", 100)
    one, every = (command_time("fit", "diode", folder, "--json", "--jobs", jobs) for jobs in (1, 0))
    found = f"{one:.1f} s on one core, {every:.1f} s on {os.cpu_count()}: {one / every:.2f} ×"
    yield "Fitting 1,000 files", found, "1.6 ×", one >= 1.6 * every


def million_rows() -> Iterator[Line]:
    path = new_folder() / "long.csv"
    _diode_csv(path, 1_000_000)
    ours, theirs = (
        median(timed(lambda read=read: read(path)) for _ in range(3))
        for read in (benchrig.read, pd.read_csv)
    )
    yield (
        "Reading a million rows",
        f"{ours:.2f} s; pandas {theirs:.2f} s",
        "2 × pandas + 1 s",
        ours < 2 * theirs + 1,
    )


def _first_write_of_off() -> float:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        bench, address = (
            new_folder() / "bench.toml",
            f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET",
        )
        bench.write_text(
            f'[instruments.smu]\nmodel = "keithley2400"\nresource = "{address}"\n', encoding="utf-8"
        )
        began = time.perf_counter()
        with (
            subprocess.Popen([*COMMAND, "off", str(bench)]) as process,
            listener.accept()[0] as connection,
        ):
            connection.recv(1)
            seconds = time.perf_counter() - began
            process.kill()
    return seconds


def start_up() -> Iterator[Line]:
    helping, off = (
        median(command_time("--help") for _ in range(7)),
        median(_first_write_of_off() for _ in range(5)),
    )
    yield "`benchrig --help`", f"{helping:.2f} s", "0.3 s", helping < 0.3
    yield "`benchrig off`, until its first write", f"{off:.2f} s", "1.5 s", off < 1.5


def _first_row_and_end() -> tuple[float, float]:
    """Time `run iv` until a row is in its file, and until it has exited with its report."""
    out = new_folder()
    command = [*COMMAND, "run", "iv", "--sim", "schottky-diode", "--out", str(out)]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while not has_rows(out / "001-iv.csv"):
            assert run.poll() is None
            time.sleep(0.005)
        first_row = time.perf_counter() - began
    assert (out / "report.html").exists()
    return first_row, time.perf_counter() - began


def one_command() -> Iterator[Line]:
    importing = [sys.executable, "-c", "import pymeasure.experiment, pyvisa"]
    imports, *ours = np.array(
        [
            (timed(lambda: subprocess.run(importing, check=True)), *_first_row_and_end())
            for _ in range(8)
        ][1:]
    ).T
    works = "`run iv --sim schottky-diode`, to its first row", "That whole command, with its report"
    for work, seconds, most in zip(works, ours, (1.5, 2.5), strict=True):
        ratio = median(seconds / imports)
        found = f"{median(seconds):.2f} s: {ratio:.1f} × importing PyMeasure and PyVISA"
        yield work, found, f"{most} ×", ratio <= most


def listing() -> Iterator[Line]:
    parent = new_folder()
    one = benchrig.run("iv", sim="schottky-diode", out=parent / "0", sample="W12", report=False)
    for number in range(1, 2000):
        shutil.copytree(one.folder, parent / str(number))
    seconds = median(command_time("runs", parent) for _ in range(3))
    yield "`benchrig runs` on 2,000 runs", f"{seconds:.2f} s", "2 s", seconds < 2


class _SweepTimes(benchrig.Observer):
    def __init__(self) -> None:
        self.times: list[float] = []

    def on_sweep(self, file: str, procedure: Any) -> None:
        self.times.append(time.perf_counter())


def _overnight() -> tuple[float, float, float, float]:
    recipe, observer = new_folder() / "cycles.toml", _SweepTimes()
    recipe.write_text(
        '[[steps]]\nloop = "temperature"\nstart = 230\nstop = 320\npoints = 10\ncycles = 100\n'
        '[[steps.steps]]\nrun = "iv"\nset = { points = 100 }\n'
        '[[steps]]\ntrend = "ideality"\nof = "iv"\n',
        encoding="utf-8",
    )
    seconds = timed(
        lambda: benchrig.run(recipe, sim="schottky-diode", out=new_folder(), observer=observer)
    )
    times = observer.times
    return (
        seconds,
        peak_megabytes(),
        (times[110] - times[10]) / 1e4,
        (times[-1] - times[-101]) / 1e4,
    )


def overnight() -> Iterator[Line]:
    seconds, megabytes, early, late = in_fresh_process(_overnight)
    found = f"{seconds:.0f} s, {megabytes:.0f} MB; "
    found += f"{1e6 * early:.0f} µs a point early, {1e6 * late:.0f} late"
    yield (
        "100 cycles × 10 temperatures × 100 points, simulated",
        found,
        "180 s, 400 MB, flat",
        seconds < 180 and megabytes < 400 and late < 1.3 * early,
    )


def main(word: str) -> None:
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}\n"
    )
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    for benchmark in (
        instant_instrument,
        two_sources,
        wall_clock,
        refit,
        whole_analysis,
        scaling,
        folder_of_files,
        million_rows,
        start_up,
        one_command,
        listing,
        overnight,
    ):
        if word in benchmark.__name__:
            for *cells, holds in benchmark():
                print(f"| {' | '.join(cells)} | {'met' if holds else '**missed**'} |", flush=True)


if __name__ == "__main__":
    main("".join(sys.argv[1:]))
