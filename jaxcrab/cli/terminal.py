"""Showing a result in a terminal. Text from users' files is never read as markup."""

from rich import box
from rich.console import Console
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from jaxcrab.formats.run_folder import REPORT
from jaxcrab.report.wording import TextTable, describe
from jaxcrab.results import Result, stage_summaries


def print_summary(result: Result) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"\n{result.record['stock']}: {result.summary['model']}", style="bold")
    for note in result.summary["notes"]:
        console.print(note, style="dim")
    for name, section in describe(result).items():
        console.print()
        # An assessment's peels are in its report; the terminal stays short.
        if name != "retro" or len(stage_summaries(result)) == 1:
            for table in section.tables:
                console.print(table.title, style="bold")
                console.print(_table(table))
        for sentence in section.sentences:
            console.print(sentence)
    if result.folder:
        written = result.folder / REPORT if result.record["command"] == "assess" else result.folder
        console.print(f"\nWritten: {written}", soft_wrap=True)


def print_warnings(result: Result) -> None:
    if result.warnings:
        title = "WARNING" if result.converged else "NOT CONVERGED"
        panel = Panel(Text("\n".join(result.warnings)), title=title, style="bold red", expand=False)
        Console(stderr=True).print(panel)


def _table(text: TextTable) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(text.header):
        table.add_column(Text(heading.replace(" (", "\n(")), justify="right" if column else "left")
    for row in text.rows:
        table.add_row(*map(Text, row))
    return table
