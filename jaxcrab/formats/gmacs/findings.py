"""Ways in which GMACS, and so jaxcrab, treats a folder otherwise than its author may expect."""

from collections.abc import Iterator

from jaxcrab.errors import Finding, Place
from jaxcrab.formats.gmacs.control_file import ControlFile
from jaxcrab.formats.gmacs.data_file import DataFile
from jaxcrab.formats.gmacs.run_file import RunFile
from jaxcrab.formats.gmacs.starts import line_list
from jaxcrab.models.seasonal.settings.model import SeasonalSettings
from jaxcrab.models.seasonal.settings.specification import ALL, unfished_samples


def find_surprises(
    settings: SeasonalSettings, run: RunFile, data: DataFile, control: ControlFile
) -> Iterator[Finding]:
    gmacs = f"GMACS {settings.gmacs.version}" if settings.gmacs else "GMACS"
    if run.peels and (peels := run.peels.integer()):
        yield Finding(
            run.peels.place,
            f"This peels {peels} years off the data, so the fit ends in {settings.last_year} and "
            "the advice is for the year after. For this year's advice, set it to 0.",
        )
    if late := control.rows.late_phases:
        yield Finding(
            min(late),
            f"The run stops at phase {control.rows.last_phase}, so the parameters of later phases "
            f"are fixed, as in GMACS: {line_list([place.line for place in late])}.",
        )
    if settings.recruitment.scores_both_sexes:
        yield Finding(
            control.settings["recruitment"].place,
            f"As in {gmacs}, the recruitment likelihood compares both sexes' recruits with the "
            "mean of one, which pulls the deviations down by ln 2. GMACS 2.20.32 mends this.",
        )
    if data.increments and not settings.increments.weight:
        yield Finding(
            data.increments[0].place,
            f"These molt increments are not fitted: {gmacs} gives them no weight.",
        )
    pooled = (row for row in control.indices if row.sex == ALL)
    for row in {row.fleet: row for row in reversed(list(pooled))}.values():
        female = settings.fleets[row.fleet].female
        if female and female.selectivity.form not in ("as_male", "one"):
            yield Finding(
                row.place,
                f"This index counts both sexes. As in GMACS, {row.fleet}'s female selectivity is "
                "applied to the males too.",
            )
    catch = [row for block in data.catch.values() for row in block]
    unfished: dict[str, list[int]] = {}
    places: dict[str, Place] = {}
    for (name, year, _), rows in unfished_samples(settings, catch, control.compositions).items():
        unfished.setdefault(name, []).append(year)
        places.setdefault(name, rows[0].place)
    for name, years in unfished.items():
        yield Finding(
            places[name],
            f"{name} is a composition of the catch, but its fleet has no catch row in that season "
            f"of {', '.join(map(str, years))}. {gmacs} predicts no crab there and adds a constant, "
            "so those samples are left out. If it is a survey, give it code 2 in the control file.",
        )
