"""`onsetmap evaluate`."""

import os
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from onsetmap import InputError
from onsetmap.results.folder import require_usable_folder
from onsetmap_dashboard.cli.detect import progress_on_stderr

_MOST_WORKERS_UNASKED = 4


def evaluate(
    study: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY.toml", help="A study file, or: quick, thesis, thesis-rivals."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    workers: Annotated[
        int | None,
        typer.Option(
            min=0, help="Processes to start: by default one a core, up to 4. 0 uses none."
        ),
    ] = None,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Discard earlier work on the same study.")
    ] = False,
) -> None:
    """Inject simulated outbreaks, and measure detectors' false alarms and delay.

    Run the same command again to carry on after an interruption.
    """
    # Imported here, so that other commands start sooner.
    from onsetmap.evaluation.report import save_outcome
    from onsetmap.evaluation.study import bundled_studies, read_study
    from onsetmap.evaluation.wording import verdict
    from onsetmap.jobs import Jobs
    from onsetmap.jobs.studies import study_outcome, submit_study
    from onsetmap.store import Store

    require_usable_folder(out)
    bundled = None if study.is_file() else bundled_studies().get(str(study))
    design = bundled or read_study(study)
    if workers is None:
        workers = min(os.cpu_count() or 1, _MOST_WORKERS_UNASKED)
    with closing(Store()) as store:
        jobs = Jobs(store)
        batch = submit_study(jobs, design, study.parent, afresh=afresh)
        if batch.tasks_done:
            typer.echo(f"{batch.tasks_done} of {batch.tasks} tasks were done before.", err=True)
        with progress_on_stderr() as progress:
            batch = jobs.finish_batch(batch.id, workers, progress)
        if batch.state != "done":
            raise InputError(f"The study stopped. {batch.message}")
        outcome = study_outcome(store, batch.id)
    save_outcome(outcome, out)
    typer.echo("\n".join([*outcome.warnings, f"Wrote {out}."]), err=True)
    typer.echo(verdict(outcome))
