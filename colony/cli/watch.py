"""The commands that look at a run from another shell. They need neither Ray nor the likelihood."""

import time
from typing import Annotated

import msgspec
import typer

from colony.cli import options
from colony.session.directory import RunDirectory

WATCH_SECONDS = 1.0


def status(
    directory: options.RunPath,
    watch: Annotated[bool, typer.Option("--watch", help="Follow it until it ends.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Show a run's progress and its modes so far."""
    run = RunDirectory(directory)
    progress = run.read_status()
    if json:
        print(msgspec.json.encode(progress).decode(), flush=True)
        while watch and progress.stop_reason == "running":
            time.sleep(WATCH_SECONDS)
            progress = run.read_status()
            print(msgspec.json.encode(progress).decode(), flush=True)
        return

    from colony.display import Display, progress_panel
    from colony.results.result import read_result

    with Display() as display:
        while watch and progress.stop_reason == "running":
            display(progress)
            time.sleep(WATCH_SECONDS)
            progress = run.read_status()
    display.console.print(progress_panel(progress))
    if run.result.exists():
        result = read_result(run.result)
        result.stop_reason = progress.stop_reason
        display.show(result)
    elif progress.error:
        display.say(f"It failed because {progress.error}")


def stop(directory: options.RunPath) -> None:
    """Make a run checkpoint, write its result so far and end; wait until it has."""
    run = RunDirectory(directory)
    if (reason := run.read_status().stop_reason) != "running":
        print(f"The run in {directory} is not running ({reason}).")
        return
    run.stop.touch()
    while run.running():
        time.sleep(0.2)
    run.stop.unlink(missing_ok=True)
    print(f"The run in {directory} has ended ({run.read_status().stop_reason}).")
