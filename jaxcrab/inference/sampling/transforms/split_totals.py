"""Moving the two parts of a total, where the parameters are the total and its split.

Data tell of each sex's recruits, so a weak year class of males is a long tail in the males' log
recruits alone. In the year's deviation and its sex ratio, that tail is a bend across both.
"""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcrab.core.arrays import Leaf


class SplitTotals(NamedTuple):
    """From two parts' logs to the log of their mean, and the logit of the first's share.

    The first part has the place of the total, and the second that of the logit. The Jacobian is 1.
    """

    partner: Int[Leaf, " free"]  # a parameter that is in no pair is its own
    is_total: Bool[Leaf, " free"]
    is_logit: Bool[Leaf, " free"]

    @classmethod
    def among(cls, free: Int[np.ndarray, " free"], pairs: Int[np.ndarray, "pair 2"]) -> Self:
        """Of the pairs of a total's position and a logit's, those in which both are free."""
        totals, logits = np.searchsorted(free, pairs[np.isin(pairs, free).all(axis=1)]).T
        partner, places = np.arange(len(free)), range(len(free))
        partner[totals], partner[logits] = logits, totals
        return cls(partner, np.isin(places, totals), np.isin(places, logits))

    def without(self, held: Bool[np.ndarray, " free"]) -> Self:
        is_kept = ~(held | held[self.partner])
        return self._replace(is_total=self.is_total & is_kept, is_logit=self.is_logit & is_kept)

    def __call__(self, position: Float[Leaf, " free"]) -> tuple[Leaf, Float[Leaf, ""]]:
        """This runs on the host or a device."""
        arrays, other = position.__array_namespace__(), position[self.partner]
        total = arrays.logaddexp(position, other) - np.log(2)
        split = arrays.where(self.is_logit, other - position, position)
        return arrays.where(self.is_total, total, split), np.zeros(())

    def pulled_back(
        self, centre: Float[np.ndarray, " free"], root: Float[np.ndarray, "free free"]
    ) -> tuple[Float[np.ndarray, " free"], Float[np.ndarray, "free free"]]:
        """A normal approximation's centre and root, taken back through the map."""
        places, sign = np.arange(len(centre)), self.is_total - 1.0 * self.is_logit
        total = np.where(self.is_logit, self.partner, places)
        logit = np.where(self.is_total, self.partner, places)
        log_share = -np.logaddexp(0, -sign * centre[logit])
        slope = sign * -np.expm1(log_share)
        return centre[total] + log_share + np.log(2), root[total] + slope[:, None] * root[logit]
