"""The tables and sentences of a comparison of runs."""

from collections.abc import Callable

from jaxcrab.reporting.text import (
    QUANTITY_NAMES,
    WEIGHTS,
    Section,
    Summary,
    TextTable,
    first_unit,
    number,
    readable,
    weights,
)

_NAMES = QUANTITY_NAMES | WEIGHTS | {"abc_pstar": "ABC by P*", "mohns_rho": "Mohn's rho"}


def compare(summary: Summary, _: Summary) -> Section:
    runs, unit = summary["runs"], summary["weight_unit"]
    header = ["", runs[0]["run"], *(cell for own in runs[1:] for cell in (own["run"], "Change"))]

    def side_by_side(rows: list[Summary], cells: Callable[[Summary], list[str]]) -> list[list[str]]:
        by_quantity: dict[str, dict[str, list[str]]] = {}
        for row in rows:
            by_quantity.setdefault(row["quantity"], {})[row["run"]] = cells(row)
        lines = [
            [
                _NAMES.get(name) or readable(name),
                *(cell for run in runs for cell in own.get(run["run"], ["", ""])),
            ]
            for name, own in by_quantity.items()
        ]
        return [line[:2] + line[3:] for line in lines]  # the first run has no change

    def advice(row: Summary) -> list[str]:
        if row["quantity"] == "mohns_rho":
            return [number(row["value"]), number(row["difference"], "+.3f")]
        is_weight = row["quantity"] in (*WEIGHTS, "abc_pstar")
        value = weights(unit, row["value"])[0] if is_weight else number(row["value"])
        return [value, number(row["relative"], "+z.1%")]

    def likelihood(row: Summary) -> list[str]:
        change = number(row["difference"], "+z,.3f") if row["comparable"] else "not comparable"
        return [number(row["value"], ",.3f"), change]

    facts = [
        {"quantity": label, "run": own["run"], "value": text}
        for own in runs
        for label, text in (
            ("Advice for", own["advice_year"]),
            ("Tier", own["tier"]),
            ("Parameters", own["parameters"] or ""),
            ("Converged", "yes" if own["converged"] else "NO"),
        )
    ]
    rows = side_by_side(summary["advice"], advice) + side_by_side(
        facts, lambda row: [str(row["value"]), ""]
    )
    tables = [TextTable(f"Management quantities ({first_unit(unit)})", header, rows, "comparison")]
    for level in ("component", "data set"):
        if rows := side_by_side(
            [own for own in summary["likelihood"] if own["level"] == level], likelihood
        ):
            title = f"Negative log likelihood by {level}"
            tables.append(
                TextTable(title, header, rows, "comparison_likelihood", level == "data set")
            )
    return Section(tables, summary["notes"])
