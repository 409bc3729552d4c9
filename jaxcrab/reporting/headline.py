"""What a reader must know first, in the terminal and at the top of the report."""

from jaxcrab.reporting.text import first_unit, weights
from jaxcrab.results import Result, point_summary, stage_summaries, subject_of

_PARTS = {"fit": "the fit", "sample": "the sampler", "jitter": "the jitter", "retro": "the peels"}


def title_of(result: Result) -> str:
    return f"{result.record.get('stock') or result.record['command']}: {subject_of(result)}"


def verdict(result: Result) -> list[str]:
    """What a reader must know first."""
    sentences = []
    if not result.converged:
        sentences.append("NOT CONVERGED. Do not set a catch limit from this run.")
    elif parts := [own for name, own in _PARTS.items() if name in stage_summaries(result)]:
        listed = " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
        sentences.append(f"{listed.capitalize()} converged.")
    if "model" in result.summary:
        point, unit = point_summary(result), result.record["weight_unit"]
        ofl, abc = weights(unit, point["ofl"], point["abc"])
        sentences.append(
            f"For {point['advice_year']} the OFL is {ofl} and the ABC is {abc} {first_unit(unit)}. "
            f"The stock is {'' if point['overfished'] else 'not '}overfished."
        )
    return sentences
