"""Putting a control file's parameters in the order of a ``gmacs.par``."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxcrab.formats.gmacs.stated import Stated, tables_in
from jaxcrab.models.description import ParLayout
from jaxcrab.models.settings import PAR_POSITION

_GROUPS = (
    "T_pars_est",
    "G_pars_est",
    "M_pars_est",
    "S_pars_est",
    "log_fbar",
    "log_fdev",
    "log_foff",
    "log_fdov",
    "rec_dev_est",
    "logit_rec_prop_est",
    "log_vn",
    "survey_q",
    "log_add_cv",
    "par_devs",
)


class ParOrder:
    """Every parameter setting that was read, whether or not the model came to use it."""

    def __init__(self, groups: Sequence[str] = _GROUPS) -> None:
        self._groups: dict[str, list[tuple[Stated, int]]] = {group: [] for group in groups}
        self.structural: list[Stated] = []
        self.unpinned: list[Stated] = []  # a pin sets these only if gmacs.dat asks for it

    def add(self, group: str, setting: Stated, length: int = 1) -> Stated:
        if length:
            self._groups[group].append((setting, length))
        return setting

    def count(self, group: str) -> int:
        return len(self._groups[group])

    def _entries(self) -> Iterator[tuple[str, Stated, range]]:
        position = 0
        for group, settings in self._groups.items():
            for number, (setting, length) in enumerate(settings, start=1):
                is_vector = group.startswith(("rec_", "logit_")) and len(settings) == 1
                label = group if is_vector else f"{group}[{number}]"
                yield label, setting, range(position, position + length)
                position += length

    def layout(self) -> ParLayout:
        """Mark each setting with its position, and describe the whole."""
        groups, values, centred, structural = [], [], range(0), []
        for label, setting, positions in self._entries():
            setting[PAR_POSITION] = positions[0]
            groups.append((label, len(positions)))
            values += np.broadcast_to(setting["start"], len(positions)).tolist()
            if label == "logit_rec_prop_est" and "lower" in setting:
                centred = positions
            if any(setting is other for other in self.structural):
                structural.append(positions[0])
        return ParLayout(tuple(groups), tuple(values), {}, centred, tuple(structural))

    def start_from(self, values: Sequence[float], *, is_asked_for: bool) -> list[str]:
        """Take a pin's values, and name those that had to be brought within their bounds."""
        moved, kept_as_read = [], set() if is_asked_for else set(map(id, self.unpinned))
        for label, setting, positions in self._entries():
            if id(setting) in kept_as_read:
                continue
            given = [values[position] for position in positions]
            kept = np.clip(given, setting.get("lower", -np.inf), setting.get("upper", np.inf))
            setting["start"] = kept.tolist() if len(kept) > 1 else float(kept[0])
            moved += [label] * (not np.allclose(kept, given, rtol=1e-9, atol=1e-9))
        return moved

    def unused(self, content: Stated) -> dict[str, Stated]:
        """Parameters that the model does not use, but whose priors or penalties GMACS counts."""
        used = set(map(id, tables_in(content)))
        keys = "start", "lower", "upper", "estimate", "prior", "penalty", PAR_POSITION
        return {
            label.replace("[", "_").rstrip("]"): Stated(
                setting.place, **{key: setting.get(key) for key in keys}
            )
            for label, setting, _ in self._entries()
            if setting.keys() & {"prior", "penalty"} and id(setting) not in used
        }
