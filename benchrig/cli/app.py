"""The commands' names and options."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Exit, Option

from benchrig.cli.loading import loading

app = typer.Typer(
    help="Semiconductor bench measurements over VISA, fitted live. Start with: benchrig demo",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="A setting, such as stop=0.6V. `benchrig list NAME` shows them.",
    ),
]
Columns = Annotated[
    list[str] | None,
    Option("--col", metavar="ROLE=COLUMN[:UNIT]", help="Choose a column, by name or number."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Verbose = Annotated[bool, Option("--verbose", help="Print every curve, note and piece of advice.")]
Yes = Annotated[bool, Option("--yes", help="Answer the operator's prompts.")]
Pdf = Annotated[bool, Option("--pdf", help="Save the report's figures as PDF too.")]
Seed = Annotated[int, Option(metavar="N", help="Seeds the simulated noise.")]
Imperfect = Annotated[
    bool, Option("--imperfect", help="Give the simulated instruments calibration errors, by seed.")
]
Devices = Annotated[
    int, Option(metavar="N", min=0, help="Simulate this many specimens behind a switch.")
]
Models = Annotated[
    list[str] | None,
    Option(
        "--use",
        metavar="MODEL",
        help="A model to simulate, or its .toml file, in place of the usual four.",
    ),
]
Connections = Annotated[
    list[str] | None,
    Option(
        "--connect",
        metavar="INSTRUMENT=TERMINAL",
        help="Where a simulated instrument's HI goes, such as smu2=gate.",
    ),
]
BenchFile = Annotated[Path, Argument(metavar="BENCH", help="The bench file.")]
BenchOption = Annotated[Path | None, Option(metavar="FILE", help="The bench file.")]
Specimen = Annotated[
    str | None,
    Option(metavar="SPECIMEN", help="Simulate NAME, NAME:value=1,other=2 or FILE.cir."),
]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="The run folder.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="A new folder to write to.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("benchrig", version("benchrig"))
        raise Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(out: Out = None) -> None:
    """Run five simulated sweeps, and compare the fits with the truth."""
    from benchrig.cli import demo

    raise Exit(demo.demo(out))


@app.command("list")
def list_names(
    name: Annotated[str | None, Argument(help="Show the settings of this one.")] = None,
) -> None:
    """List procedures, recipes, analyses, specimens and instruments."""
    from benchrig.cli import catalogue

    catalogue.describe(name) if name else catalogue.list_all()


@app.command()
def run(
    what: Annotated[str, Argument(metavar="PROCEDURE|RECIPE", help="A name, or a recipe file.")],
    bench: BenchOption = None,
    sim: Specimen = None,
    settings: Settings = None,
    out: Out = None,
    sample: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="The sample's name, or its .toml file with its limits."),
    ] = None,
    note: Annotated[str, Option(metavar="TEXT", help="Any text, kept with the run.")] = "",
    seed: Seed = 0,
    use: Models = None,
    connect: Connections = None,
    limit: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A simulated bench's limit, such as voltage=300V."),
    ] = None,
    imperfect: Imperfect = False,
    devices: Devices = 0,
    pace: Annotated[
        float,
        Option(
            metavar="SECONDS",
            min=0,
            help="Let each simulated wait last up to this long, to watch it.",
        ),
    ] = 0.0,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check everything, and touch no output.")
    ] = False,
    record: Annotated[
        bool, Option("--record", help="Save the VISA traffic, for a bug report or a test.")
    ] = False,
    yes: Yes = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Measure, with a live fit."""
    with loading():
        from benchrig.cli import running
        from benchrig.settings import split_assignments

    options = {"imperfect": imperfect, "devices": devices, "limits": split_assignments(limit or [])}
    simulation = running.simulation_for(sim, use or [], seed, pace, connect or [], **options)
    raise Exit(
        running.run(
            what,
            bench,
            simulation,
            settings or [],
            out,
            dry=dry_run,
            yes=yes,
            as_json=as_json,
            record=record,
            sample=sample,
            note=note,
            verbose=verbose,
        )
    )


@app.command()
def resume(
    folder: RunFolder,
    bench: BenchOption = None,
    yes: Yes = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Carry on with a broken run."""
    from benchrig.cli import running

    raise Exit(running.resume(folder, bench, yes=yes, as_json=as_json, verbose=verbose))


@app.command()
def runs(
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="Where to look; runs/ if there is one.")
    ] = None,
    sample: Annotated[str | None, Option(metavar="NAME", help="Only this sample's.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the list as a CSV.")] = None,
    as_json: Json = False,
) -> None:
    """List runs, with their samples and headline results."""
    from benchrig.cli import browsing

    browsing.runs(folder, sample, csv, as_json=as_json)


@app.command()
def status(
    folder: RunFolder,
    follow: Annotated[bool, Option("--follow", help="Show each change until it ends.")] = False,
    as_json: Json = False,
) -> None:
    """Show where a run is. Touches no instrument."""
    from benchrig.cli import browsing

    browsing.status(folder, follow=follow, as_json=as_json)


@app.command()
def fit(
    words: Annotated[
        list[str],
        Argument(
            metavar="ANALYSIS|PATH",
            help="An analysis, then files or folders. Without an analysis, the obvious one runs.",
        ),
    ],
    columns: Columns = None,
    settings: Settings = None,
    limits: Annotated[
        str | None, Option("--range", metavar="LO:HI", help="Fit only this part of the sweep.")
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="ROWS", help="Leave out rows, counted from 1: 3,7-9, or 2:5 in curve 2."),
    ] = None,
    subtract: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A baseline to subtract first.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write figures and a report to this new folder.")
    ] = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write the parameters as a tidy CSV.")
    ] = None,
    spice: Annotated[Path | None, Option(metavar="FILE", help="Write SPICE .model cards.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save the main figure as .png, .svg or .pdf.")
    ] = None,
    pdf: Pdf = False,
    jobs: Annotated[
        int, Option(metavar="N", min=0, help="Processes for a large batch; 0 is one for each core.")
    ] = 0,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Fit saved files."""
    with loading():
        from benchrig.analysis.inputs.exclusions import Exclusions
        from benchrig.cli import fitting

    request_for = partial(
        fitting.request_for,
        settings=settings or [],
        columns=columns or [],
        limits=limits,
        exclusions=Exclusions.parse(exclude or []),
    )
    outputs = fitting.Outputs(out, csv, spice, plot, as_json, verbose, with_pdf=pdf)
    raise Exit(fitting.fit(words, request_for, subtract or [], outputs, jobs))


Fitted = Annotated[
    str | None,
    Option(metavar="NAME", help="Fit by this analysis, and not the run's or the obvious one."),
]


@app.command()
def plot(
    sources: Annotated[list[Path], Argument(metavar="SOURCE...", help="Run folders or files.")],
    x: Annotated[
        str, Option("-x", metavar="COLUMN", help="A column, condition or parameter.")
    ] = "",
    y: Annotated[
        list[str] | None,
        Option(
            "-y",
            metavar="COLUMN",
            help="A column, a fitted parameter or an analysis's plot. May be repeated.",
        ),
    ] = None,
    by: Annotated[
        str,
        Option(
            metavar="NAME",
            help="Colour by temperature, frequency, step, device, direction or sample.",
        ),
    ] = "",
    log: Annotated[str, Option(metavar="x|y|xy", help="The logarithmic axes.")] = "",
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .png, .svg or .pdf; or .csv or .xlsx for the numbers."),
    ] = None,
    analysis: Fitted = None,
    settings: Settings = None,
    columns: Columns = None,
) -> None:
    """Plot any column or fitted parameter against any other."""
    with loading():
        from benchrig.cli import plotting
        from benchrig.views.plotting import PlotDescription

    opened = plotting.opening(analysis, settings or [], columns or [])
    plotting.plot(sources, PlotDescription(x, tuple(y or ()), by, log), out, opened)


@app.command()
def export(
    source: Annotated[Path, Argument(metavar="RUN", help="A run folder or a file.")],
    file: Annotated[Path, Argument(metavar="FILE", help="A new .xlsx, or a new folder for CSV.")],
    analysis: Fitted = None,
    settings: Settings = None,
    columns: Columns = None,
) -> None:
    """Write readings, fitted curves, profiles and parameters for Origin or Excel."""
    with loading():
        from benchrig.cli import plotting

    plotting.export(source, file, plotting.opening(analysis, settings or [], columns or []))


@app.command()
def report(folder: RunFolder, pdf: Pdf = False) -> None:
    """Write a run's report again."""
    from benchrig.views.report import write_run_report

    print(write_run_report(folder, with_pdf=pdf))


@app.command()
def identify(
    resources: Annotated[
        list[str] | None,
        Argument(
            metavar="[RESOURCE]...", help="Without any, all that VISA lists but serial ports."
        ),
    ] = None,
    bench_out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the bench file here, and do not print it.")
    ] = None,
    visa_library: Annotated[
        str, Option(metavar="@py|@ivi", help="The VISA back end; PyVISA's choice if not given.")
    ] = "",
    sim: Specimen = None,
    use: Models = None,
    connect: Connections = None,
) -> None:
    """Ask each resource what it is, and write a bench file."""
    from benchrig.cli import first_hour

    raise Exit(first_hour.identify(resources or [], bench_out, visa_library, sim, use or []))


@app.command()
def commission(
    bench: BenchFile,
    resistor: Annotated[str, Option(metavar="OHMS", help="The test resistor.")] = "1 kohm",
    capacitor: Annotated[str, Option(metavar="FARADS", help="The test capacitor.")] = "1 nF",
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A new file for the transcript.")
    ] = None,
    yes: Annotated[
        bool, Option("--yes", help="The parts are in place. Skip the checks that need a hand.")
    ] = False,
) -> None:
    """Go through the first-connection checklist, and judge each step."""
    from benchrig.cli import first_hour

    raise Exit(first_hour.commission(bench, resistor, capacitor, out, yes=yes))


@app.command()
def check(bench: BenchFile) -> None:
    """Identify each instrument and show its state. Changes no output."""
    from benchrig.cli import instruments

    raise Exit(instruments.check(bench))


@app.command()
def off(bench: BenchFile) -> None:
    """Bring every instrument to its safe state."""
    from benchrig.cli import instruments

    raise Exit(instruments.off(bench))


@app.command()
def serve(
    specimen: Annotated[str, Argument(help="NAME, NAME:value=1,other=2 or FILE.cir.")],
    bench_out: Annotated[
        Path, Option(metavar="FILE", help="Write a bench file here once listening.")
    ],
    use: Models = None,
    connect: Connections = None,
    seed: Seed = 0,
    speed: Annotated[
        float, Option(metavar="FACTOR", min=0.01, max=1000, help="Hurry the cryostat.")
    ] = 1.0,
    imperfect: Imperfect = False,
    devices: Devices = 0,
    single_client: Annotated[
        bool, Option("--single-client", help="Let each instrument take one connection at a time.")
    ] = False,
) -> None:
    """Serve simulated instruments on loopback TCP."""
    from benchrig.cli import serving

    options = {"seed": seed, "speed": speed, "imperfect": imperfect, "devices": devices}
    serving.serve(specimen, use or [], bench_out, single_client, connect or [], **options)


@app.command()
def gui(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="A data file or a run folder to analyse.")
    ] = None,
    bench: BenchOption = None,
    sim: Specimen = None,
) -> None:
    """Open the window, to measure or to analyse."""
    from benchrig.errors import BenchrigError

    try:
        from benchrig.views.gui import show
    except ImportError as error:
        raise BenchrigError(
            f"The window needs the gui extra ({error}). In benchrig's folder, run: "
            'python -m pip install ".[gui]"'
        ) from None
    raise Exit(show(bench, sim, file))


@app.command()
def papers(as_json: Json = False) -> None:
    """Compute the papers' own numbers again."""
    from benchrig.cli import catalogue

    catalogue.papers(as_json=as_json)
