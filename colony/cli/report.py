"""The command that draws a run."""

from colony.cli import options
from colony.session.directory import RunDirectory
from likelihood.files.text import printable


def report(directory: options.RunPath) -> None:
    """Write report.html and its figures, for a finished run or one that is still going."""
    from colony.session import reporting

    def say(text: str) -> None:
        print(printable(text))

    folder = RunDirectory(directory)
    run = reporting.read(folder)
    reporting.write(run, folder, say)
    for omission in run.omissions:
        say(f"Left out. {omission}")
    say(f"The report is {folder.report}.")
