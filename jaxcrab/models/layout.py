"""Laying a model's parameter settings out along one vector."""

from collections.abc import Sequence
from math import inf

import numpy as np

from jaxcrab.core.parameters import Block, Parameter
from jaxcrab.models.settings import ParameterSetting


class Layout:
    """A growing parameter table, with the first year whose data bear on each row."""

    def __init__(self) -> None:
        self.rows: list[Parameter] = []
        self.informed_from: list[float] = []

    def scalar(self, name: str, setting: ParameterSetting, informed_from: float = -inf) -> Block:
        self._add(name, setting, setting.start[0], informed_from)
        return Block(len(self.rows) - 1, 1)

    def vector(
        self,
        name: str,
        setting: ParameterSetting | None,
        labels: Sequence[object],
        informed_from: float | Sequence[float] = -inf,
    ) -> Block:
        """One parameter for each label. Without labels the setting is not needed."""
        block = Block(len(self.rows), len(labels))
        if setting and labels:
            starts = np.broadcast_to(setting.start, len(labels))
            informed = np.broadcast_to(informed_from, len(labels))
            for label, start, year in zip(labels, starts, informed, strict=True):
                self._add(f"{name}[{label}]", setting, start, year)
        return block

    def _add(self, name: str, setting: ParameterSetting, start: float, informed: float) -> None:
        lower, upper = setting.extremes() if setting.estimate else (-inf, inf)
        prior = (
            (setting.prior.form, setting.prior.mean, setting.prior.sd) if setting.prior else None
        )
        self.rows.append(Parameter(name, start, lower, upper, setting.estimate, prior))
        self.informed_from.append(informed)
