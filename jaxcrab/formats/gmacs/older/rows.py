"""Turning an older control file's rows into parameters."""

import math

from jaxcrab.errors import Finding
from jaxcrab.formats.gmacs.control_rows import ParameterRows
from jaxcrab.formats.gmacs.data_file import DataFile
from jaxcrab.formats.gmacs.dimensions import Dimensions
from jaxcrab.formats.gmacs.older.layouts import OlderRules
from jaxcrab.formats.gmacs.par_order import ParOrder
from jaxcrab.formats.gmacs.stated import Stated
from jaxcrab.formats.gmacs.tokens import Record, Tokens

_GROUPS = (
    "theta",
    "Grwth",
    "log_slx_pars",
    "Asymret",
    "slx_env_pars",
    "sel_devs",
    "log_fbar",
    "log_fdev",
    "log_foff",
    "log_fdov",
    "rec_ini",
    "rec_dev_est",
    "logit_rec_prop_est",
    "m_dev_est",
    "m_mat_mult",
    "log_vn",
    "survey_q",
    "log_add_cv",
)


class OlderRows(ParameterRows):
    def __init__(
        self,
        tokens: Tokens,
        data: DataFile,
        size: Dimensions,
        rules: OlderRules,
        last_phase: int | None,
    ) -> None:
        super().__init__(tokens, data, ParOrder(_GROUPS), last_phase)
        self.size, self.rules = size, rules

    @property
    def years(self) -> range:
        """Those of the data, and the next."""
        return range(self.size.first_year, self.size.last_data_year + 2)

    def core(self, group: str, row: Record) -> Stated:
        """A parameter whose uniform prior has the width of p1 to p2, which is only a constant."""
        setting = self.parameter(group, row)
        if setting.get("prior", {}).get("form") == "uniform":
            if (width := row.number("p2") - row.number("p1")) <= 0:
                raise row.error("p2", "expected more than p1 for a uniform prior")
            if not math.isclose(width, setting["upper"] - setting["lower"]):
                setting["prior"]["width"] = width
        return setting

    def uniform(self, group: str, row: Record, *, can_vary: bool = True) -> Stated:
        """A parameter whose row has no prior, and to which GMACS gives a uniform one."""
        setting = self.parameter(group, row, has_prior=False, can_vary=can_vary)
        if "lower" in setting:
            setting["prior"] = Stated(row, form="uniform")
        return setting

    def fix_at_midpoint(self, setting: Stated, row: Record, given: float, what: str) -> None:
        """GMACS never passes some starts on to ADMB, which then takes the middle of the bounds."""
        if setting.get("estimate") is False and not math.isclose(
            given, setting["start"], abs_tol=1e-9
        ):
            message = (
                f"{what} is fixed, and this GMACS ignores its stated value. As there, the model "
                f"uses the midpoint of its bounds, {setting['start']:g}, in place of {given:g}."
            )
            self.findings.append(Finding(row.place, message))
