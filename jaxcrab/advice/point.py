"""Catch advice at one set of parameter values."""

from typing import Any, cast

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxcrab.advice.gmacs_comparison import compare_with_gmacs
from jaxcrab.advice.harvest_strategy import guideline_harvest_level
from jaxcrab.compute.devices import on_all_cores
from jaxcrab.core.control_rules import sloped_rule
from jaxcrab.inference.derived import census_at, derive_one, detail
from jaxcrab.models.interface import FLEET_OFL, Model, Projectable
from jaxcrab.models.settings import ControlRule
from jaxcrab.results import Stage


def evaluate_stage(model: Model, values: Float[np.ndarray, " parameter"]) -> Stage:
    description, years = model.description, model.years()
    (components, tables), (arrays, series) = on_all_cores(
        lambda task: cast(Any, task(model, values)), [detail, derive_one]
    )
    points = {name: float(value) for name, value in arrays.items()}
    summary: dict[str, Any] = {
        "objective": sum(components.values()),
        "components": components,
        **by_year(model, series),
        "weight_unit": description.weight_unit,
        "tier": description.tier,
        "tier_level": tier_level(arrays),
        "advice_year": model.last_year + 1,
        **group_fleets(points),
        "overfished": points["current_mmb"] < points["msst"],
    }
    if rule := description.control_rule:
        tables["control_rule"] = _corners(rule, points["f_msy"])
    if description.harvest_strategy and isinstance(model, Projectable):
        census = census_at(model, values)
        summary["ghl"] = guideline_harvest_level(model, census, points["abc_retained"])
    trajectory = [
        pd.DataFrame({"series": name, "year": years[name], "estimate": series[name]})
        for name in years
    ]
    tables |= {
        "parameters": pd.DataFrame({"name": model.parameters.names, "estimate": values}),
        "components": pd.DataFrame(components.items(), columns=["component", "value"]),
        "reference_points": pd.DataFrame(points.items(), columns=["quantity", "estimate"]),
        "trajectory": pd.concat(trajectory, ignore_index=True),
    }
    if description.gmacs_version:
        summary["as_gmacs"], tables["as_gmacs"] = compare_with_gmacs(model, values, points)
    warnings = []
    if description.spr_target and not abs(points["spr"] - description.spr_target) < 1e-4:
        warnings.append(
            f"No F of the adjustable fleets meets the SPR target of {description.spr_target:g}; "
            f"Bmsy and the OFL are for an SPR of {points['spr']:.3f}. Check the selectivities."
        )
    if components.get("shortfall", 0) > 0:
        warnings.append(
            "The modelled stock is too small to supply the catch in some year (the shortfall "
            "component is above 0). Check the catches and their units."
        )
    return Stage(summary, tables, warnings=tuple(warnings))


def _corners(rule: ControlRule, f_msy: float) -> pd.DataFrame:
    status = np.array([0, rule.beta, np.nextafter(rule.beta, 1), 1])
    return pd.DataFrame(
        {"b_over_bmsy": status, "f_ofl": f_msy * sloped_rule(status, rule.alpha, rule.beta)}
    )


def group_fleets(by_quantity: dict[str, Any]) -> dict[str, Any]:
    """The same entries, with any fleets' shares of the OFL gathered under ``ofl_by_fleet``."""
    grouped: dict[str, Any] = {}
    for name, value in by_quantity.items():
        if name.startswith(FLEET_OFL):
            grouped.setdefault("ofl_by_fleet", {})[name.removeprefix(FLEET_OFL)] = value
        else:
            grouped[name] = value
    return grouped


def tier_level(points: dict[str, np.ndarray]) -> str:
    """The branch of the control rule: a above Bmsy, b on the slope, c where fishing is closed."""
    return "a" if points["b_over_bmsy"] > 1 else "b" if points["f_ofl"] > 0 else "c"


def by_year(model: Model, series: dict[str, np.ndarray]) -> dict[str, dict[str, float]]:
    """MMB and recruitment keyed by year, as JSON has them."""
    return {
        name: dict(zip(map(str, model.years()[name]), series[name].tolist(), strict=True))
        for name in ("mmb", "recruitment")
    }
