"""The commands and their flags. Each imports what it needs, so that --help is quick."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bayesrel.cli.console import NOT_CONVERGED, note, show, show_csv, show_json, working

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 success, 1 a fault of the solver, the store or the disk, 2 a mistake in "
    "a file or a flag, 3 not converged, 130 interrupted.",
)

StudyPath = Annotated[Path, Argument(metavar="STUDY", help="The study file.")]
CsvPath = Annotated[Path, Argument(metavar="CSV", help="The table to read.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Write to this file, not to standard output.")
]
Budget = Annotated[int | None, Option(min=1, help="The most runs of the model to spend.")]
Seed = Annotated[int | None, Option(min=0, help="The seed, in place of the study's.")]
Workers = Annotated[int | None, Option(min=1, max=1024, help="Runs at a time.")]
Plot = Annotated[Path | None, Option(help="Also draw it, as .png, .svg or .pdf.")]
KeepRuns = Annotated[
    bool, Option("--keep-runs", help="Keep the stored runs: a change alters no solver output.")
]
Progress = Annotated[
    bool | None,
    Option(
        "--progress/--no-progress",
        show_default=False,
        help="Progress on standard error; by default, only on a terminal.",
    ),
]


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        show(f"bayesrel {version('bayesrel')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Small failure probabilities from few runs of a slow model. Start with 'bayesrel init'."""


@app.command()
def init(
    study: Annotated[Path, Argument(metavar="[STUDY]", help="The file, or its folder.")] = Path(
        "study.toml"
    ),
) -> None:
    """Write a commented study that runs."""
    from bayesrel.cli.files import write_starter

    with working():
        path = write_starter(study)
    show(str(path))
    note(f"Next: bayesrel check {path}")


@app.command()
def check(
    study: StudyPath,
    run: Annotated[bool, Option("--run/--no-run", help="Whether to make the trial run.")] = True,
    json: Json = False,
) -> None:
    """Validate a study, show its inputs, and make one trial run."""
    with working():
        from bayesrel.cli import check
        from bayesrel.studyfile.study import StudyFile

        loaded = StudyFile(study)
        findings = check.findings(loaded)
    if not json:
        show(check.inputs_text(findings))
    if run:
        with working():
            check.add_trial(loaded, findings)
    show_json(findings) if json else show(check.trial_text(findings))


@app.command()
def run(
    study: StudyPath,
    method: Annotated[str | None, Option(help="The method, in place of the study's.")] = None,
    budget: Budget = None,
    seed: Seed = None,
    workers: Workers = None,
    fresh: Annotated[bool, Option("--fresh", help="Set the store aside and start anew.")] = False,
    keep_runs: KeepRuns = False,
    progress: Progress = None,
    json: Json = False,
) -> None:
    """Estimate the probability of failure. Running again resumes."""
    with working():
        from bayesrel.cli import running

        flags = running.Flags(budget, seed, workers, keep_runs, progress)
        loaded, result = running.run(study, method, fresh, flags)
        printed = running.printed(loaded, result, json)
    show_json(printed) if json else show(printed)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def sweep(
    study: StudyPath,
    name: Annotated[
        str | None, Option(help="The constant, or the input whose mean varies.")
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None, Option("--range", metavar="LOW HIGH", help="Its range.")
    ] = None,
    beta: Annotated[float | None, Option(help="Find the value that gives this index.")] = None,
    budget: Budget = None,
    seed: Seed = None,
    workers: Workers = None,
    keep_runs: KeepRuns = False,
    plot: Plot = None,
    progress: Progress = None,
    json: Json = False,
) -> None:
    """The probability against one parameter, as in [sweep] or the flags."""
    with working():
        from bayesrel.cli import deciding, running

        flags = running.Flags(budget, seed, workers, keep_runs, progress)
        printed = deciding.sweep(study, name, bounds, beta, plot, flags)
    _decided(*printed, json)


@app.command()
def optimise(
    study: StudyPath,
    budget: Budget = None,
    seed: Seed = None,
    workers: Workers = None,
    keep_runs: KeepRuns = False,
    progress: Progress = None,
    json: Json = False,
) -> None:
    """The cheapest design that meets a target, as in [optimise]."""
    with working():
        from bayesrel.cli import deciding, running

        flags = running.Flags(budget, seed, workers, keep_runs, progress)
        printed = deciding.optimise(study, json, flags)
    _decided(*printed, json)


def _decided(data: object, text: str, settled: bool, json: bool) -> None:
    show_json(data) if json else show(text)
    if not settled:
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def status(study: StudyPath, json: Json = False) -> None:
    """Show how far a study has come, even while it runs."""
    with working():
        from bayesrel.cli import status

        facts = status.facts(study)
    show_json(facts) if json else show(status.text(facts))


@app.command()
def report(
    study: StudyPath,
    output: Annotated[
        Path | None, Option("--output", "-o", help="By default, STUDY with .html for .toml.")
    ] = None,
    method: Annotated[str | None, Option(help="Report the latest study by this method.")] = None,
    json: Json = False,
) -> None:
    """Write an HTML report from the store, with no new runs."""
    with working():
        from bayesrel.cli import reporting

        printed, path = reporting.report(study, output, method, json)
    show_json(printed | {"report": str(path)}) if json else show(f"{printed}\n\nReport: {path}")


@app.command()
def compare(
    study: StudyPath,
    methods: Annotated[
        list[str], Option("--methods", "-m", help="Names with commas between, such as nbss,sus.")
    ],
    repeats: Annotated[int, Option(min=1, max=100_000, help="Studies by each method.")] = 5,
    budget: Budget = None,
    seed: Seed = None,
    workers: Workers = None,
    reference: Annotated[float | None, Option(help="The true probability, if known.")] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Run several methods over several seeds, for a cheap model."""
    with working():
        from bayesrel.cli import running

        flags = running.Flags(budget, seed, workers)
        compared = running.compare(study, methods, repeats, reference, plot, flags)
    show_json(compared.to_dict()) if json else show(str(compared))


@app.command()
def ask(
    study: StudyPath,
    output: Output = None,
    limit: Annotated[int | None, Option(min=1, help="The most points to write.")] = None,
    keep_runs: KeepRuns = False,
) -> None:
    """Write the points that wait for a run, as CSV."""
    with working():
        from bayesrel.cli import exchange

        text = exchange.ask(study, output, limit, keep_runs)
    show_csv(text)


@app.command()
def tell(study: StudyPath, csv: CsvPath) -> None:
    """Record the results of points that were asked for, by id."""
    with working():
        from bayesrel.cli import exchange

        summary = exchange.tell(study, csv)
    show(summary)


@app.command("import")
def import_(study: StudyPath, csv: CsvPath) -> None:
    """Add runs that were made before, as starting data."""
    with working():
        from bayesrel.cli import exchange

        summary = exchange.add(study, csv)
    show(summary)


@app.command()
def export(study: StudyPath, output: Output = None) -> None:
    """Write every run in the store, as CSV."""
    with working():
        from bayesrel.cli import exchange

        text = exchange.export(study, output)
    show_csv(text)
