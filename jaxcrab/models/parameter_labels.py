"""What each parameter is, in a reader's words, and the scale that it is estimated on."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from jaxcrab import names as parameter_names
from jaxcrab.errors import key_name
from jaxcrab.models.random_settings import RECRUITMENT
from jaxcrab.models.settings import ParameterSetting, Settings, parts_of

_SILENT = ("fleets", "indices", "compositions", "parameters", "covariates", "rate")
_WORDS = {
    "recruitment log_mean": "median recruitment",
    "recruitment log_sd": "standard deviation of log recruitment (sigma R)",
    "recruitment logits": "logit of the recruits' share in class",
    "recruitment male_logits": "logit of the males' share of recruits",
    "initial log_abundance": "abundance in the first year",
    "initial logits": "logit of the first year's share in class",
    "fishing log_level": "median capture rate",
    "fishing deviations": "deviation in log capture rate",
    "recruitment deviations": "deviation in log recruitment",
    "recruit_mean": "mean size of recruits",
    "recruit_scale": "scale of the recruits' sizes",
    "natural_mortality mature": "natural mortality",
    "natural_mortality immature": "natural mortality when immature",
    "natural_mortality base": "natural mortality",
    "log_dispersion": "multiplier of the sample size",
    "log_extra_cv": "extra CV",
    "log_values": "in class",
    "size_50": "size at 50%",
    "size_95": "size at 95%",
    "first_classes": "in class",
    "shared_mortality": "multiplier of natural mortality,",
    "environment": "effect of covariate",
}
_ABBREVIATIONS = {"sd": "SD", "cv": "CV", "nmfs": "NMFS", "adfg": "ADF&G", "nbs": "NBS"}


class Label(NamedTuple):
    """``is_logged`` if the words describe the exponential of what is estimated."""

    name: str
    label: str
    is_logged: bool
    is_yearly: bool


def label_parameters(names: Sequence[str], settings: Settings | None) -> list[Label]:
    """Without the model's ``settings``, a block's years are unknown, and so is what is a ratio."""
    tables = {key_name(key): table for key, table in parts_of(settings or {}, Settings)}
    random = getattr(settings, "random", {})
    return [_of_random(name, random, tables) or _label(name, tables) for name in names]


def _of_random(name: str, random: Collection[str], tables: dict[str, Any]) -> Label | None:
    series, _, last = name.rpartition(".")
    if name == "recruitment.log_mean" and RECRUITMENT in random:
        is_walk = tables[f"random.{RECRUITMENT}"].process == "random_walk"
        return Label(
            name,
            "recruitment where its walk starts" if is_walk else "mean recruitment",
            True,
            False,
        )
    if series not in random:
        return None
    words = _label(f"{series}[0]", tables).label.removesuffix(" 0")
    return Label(name, f"{last.replace('log_sd', 'SD')} of the {words}", last == "log_sd", False)


def _label(name: str, tables: dict[str, Any]) -> Label:
    owner, *change = re.split(
        r"\.(?=blocks\[|environment\.|deviations\[|steps\[)", name, maxsplit=1
    )
    parts = [part for part in re.split(r"[.\[\]]+", name) if part not in ("", *_SILENT)]
    is_yearly = parameter_names.is_yearly(name)
    is_logged, remark = bool(re.search(r"\.log_\w+(\[\w+\])?$", owner)), ""
    stated, setting = tables.get(owner.removesuffix(".rate")), tables.get(name)
    if re.fullmatch(r"(fe)?male\.initial\[\d+\]", name):
        is_free = getattr(tables.get("initial"), "form", "") == "free"
        parts[1] = "relative " * (not is_free) + "numbers, by maturity, shell and size: entry"
        is_logged = True
    elif re.fullmatch(r"female\.recruit_(mean|scale)|.*\.female\.fishing\.log_level", name):
        is_logged, remark = True, "as a ratio to the males'"
    elif other := getattr(stated, "relative_to", None):
        is_logged, remark = True, f"as a ratio to that of {other.replace('.', ' ')} crab"
    is_logged |= name.startswith("shared_mortality.")
    if change and isinstance(setting, ParameterSetting) and hasattr(setting, "operation"):
        first, last = setting.years  # type: ignore[attr-defined]
        parts[-2:] = [f"in {first}" + f"-{last}" * (last > first)]
        is_logged, remark = _of_block(setting.operation, is_logged, remark, owner)
    elif change and not change[0].startswith("steps"):
        is_logged, remark = False, "on the scale that is estimated" * (not is_yearly)
    text = " ".join(parts)
    for key, words in _WORDS.items():
        text = re.sub(rf"\b{key}\b", words, text) if key in text else text
    text = re.sub(r"\blog_", "" if is_logged else "log ", text)
    text = " ".join(_ABBREVIATIONS.get(word, word) for word in text.split())
    return Label(name, ", ".join(filter(None, [text, remark])), is_logged, is_yearly)


def _of_block(operation: str, is_logged: bool, remark: str, owner: str) -> tuple[bool, str]:
    """A block of M acts on the rate itself, even where the parameter is a ratio."""
    if "natural_mortality" in owner:
        is_logged, remark = False, ""
    if operation == "replace":
        return is_logged, remark
    if is_logged and operation != "add":
        return (
            False,
            "as the exponent of a multiplier of its log"
            if "exp" in operation
            else "as a multiplier of its log",
        )
    is_ratio = is_logged or operation != "add"
    return (
        is_logged or operation == "multiply_exp",
        "as a multiplier" if is_ratio else "as an addition",
    )
