"""Showing a result in a terminal. Text from users' files is never read as markup."""

from typing import Any

from rich import box
from rich.console import Console
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from jaxcrab.formats.runs.run_folder import REPORT
from jaxcrab.reporting.headline import title_of
from jaxcrab.reporting.text import TextTable
from jaxcrab.results import Result


def print_summary(result: Result) -> None:
    from jaxcrab.reporting.contents import describe  # imports pandas, which --help does without

    console, command = Console(markup=False, highlight=False, emoji=False), result.record["command"]
    console.print(f"\n{title_of(result)}", style="bold")
    sections = describe(result)
    for note in result.summary["notes"]:
        if command != "compare":  # its notes are its sentences
            console.print(note, style="dim")
    for section in sections.values() if command == "assess" else [sections[command]]:
        console.print()
        for table in section.tables:
            if not (table.is_detail and command == "assess"):
                console.print(table.title, style="bold")
                console.print(_table(table))
        for sentence in section.sentences:
            console.print(sentence)
    if result.folder:
        report = result.folder / REPORT
        console.print(f"\nWritten: {report if report.exists() else result.folder}", soft_wrap=True)


def print_check(summary: dict[str, Any]) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"\n{summary['model']}", style="bold")
    for note in summary["notes"]:
        console.print(note, style="dim")
    rows = []
    for block in summary["blocks"]:
        codes = (
            block.get(code, "all") + " shell" * (code == "shell")
            for code in ("sex", "maturity", "shell", "type")
        )
        crab = " ".join(code for code in codes if not code.startswith("all"))
        years = f"{block['first_year']}-{block['last_year']}" if block["first_year"] else ""
        rows.append(
            [
                f"{block['data']}: {block.get('fleet', block['name'])}",
                crab,
                years,
                str(block["rows"]),
                str(block["line"]),
            ]
        )
    console.print(_table(TextTable("", ["Data", "Crab", "Years", "Rows", "Line"], rows)))
    console.print(f"\nLikely mistakes: {len(summary['findings']) or 'none found'}", style="bold")
    for finding in summary["findings"]:
        console.print(
            f"{finding['file']}, line {finding['line']}: {finding['message']}", soft_wrap=True
        )


def print_warnings(result: Result) -> None:
    if result.warnings:
        title = "WARNING" if result.converged else "NOT CONVERGED"
        panel = Panel(Text("\n".join(result.warnings)), title=title, style="bold red", expand=False)
        Console(stderr=True).print(panel)


def _table(text: TextTable) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(text.header):
        table.add_column(
            Text(heading.replace(" (", "\n(")),
            justify="right" if column else "left",
            overflow="fold",
        )
    for row in text.rows:
        table.add_row(*map(Text, row))
    return table
