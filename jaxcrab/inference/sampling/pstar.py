"""P*, the probability that a catch exceeds the true OFL, and the buffer that goes with it."""

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.optimize import brentq
from scipy.special import ndtr

from jaxcrab.lognormal import log_variance

_PSTARS = (0.49, 0.45, 0.4, 0.35, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05)
_BUFFERS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)


class TrueOfl:
    """The OFL's draws, each times a lognormal error of median 1 from outside the model."""

    def __init__(self, draws: Float[np.ndarray, " draw"], extra_cv: float) -> None:
        self.draws, self.sd = draws, float(np.sqrt(log_variance(extra_cv)))

    def chances(self, catch: float) -> Float[np.ndarray, " draw"]:
        """That a catch exceeds the true OFL, at each draw."""
        if not self.sd or catch <= 0:
            return (self.draws < catch).astype(float)
        with np.errstate(divide="ignore"):
            return ndtr(np.log(catch / self.draws.clip(0)) / self.sd)

    def pstar(self, catch: float) -> float:
        return float(self.chances(catch).mean())

    def catch(self, pstar: float) -> float:
        if not self.sd or not np.isfinite(self.draws).all() or np.mean(self.draws <= 0) >= pstar:
            return float(np.quantile(self.draws, pstar))
        return float(brentq(lambda catch: self.pstar(catch) - pstar, 0, 2 * self.draws.max()))

    def table(self, ofl: float) -> pd.DataFrame:
        """Some values of P*, then some buffers below ``ofl``, with what each implies."""
        rows = [("pstar", pstar, self.catch(pstar)) for pstar in _PSTARS]
        rows += [
            ("buffer", self.pstar((1 - buffer) * ofl), (1 - buffer) * ofl) for buffer in _BUFFERS
        ]
        table = pd.DataFrame(rows, columns=["given", "pstar", "abc"])
        return table.assign(buffer=(1 - table["abc"] / (ofl or np.nan)).round(12))
