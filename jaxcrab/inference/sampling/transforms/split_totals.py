"""Moving the two parts of a total, where the parameters are the total and its split.

Data tell of each sex's recruits, so a weak year class of males is a long tail in the males' log
recruits alone. In the year's deviation and its sex ratio, that tail is a bend across both. Warm-up
may never see it, so it is drawn in beforehand: the data cannot tell a small part from a tiny one.
"""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.elementary import softplus, sum_of_logs

Position = Float[np.ndarray, " free"]
Root = Float[np.ndarray, "free free"]

# In a part's log: how far below the estimate its tail starts, that corner's width, and its spread.
_BELOW, _CORNER, _TAIL = 1.3, 0.3, 1.1
_MOST_STRETCH = 2.0


class SplitTotals(NamedTuple):
    """From two parts' logs to the log of their mean, less a level, and the first's logit.

    The first part has the place of the total, and the second that of the logit. Only the stretch of
    their lower tails has a Jacobian.
    """

    partner: Int[Leaf, " free"]  # a parameter that is in no pair is its own
    is_total: Bool[Leaf, " free"]
    is_logit: Bool[Leaf, " free"]
    is_level: Bool[Leaf, " free"]  # at most one, from which the totals are deviations
    tail: Float[Leaf, " free"]  # where it starts
    stretch: Float[Leaf, " free"]  # the slope within it, less 1

    @classmethod
    def among(
        cls, free: Int[np.ndarray, " free"], pairs: Int[np.ndarray, "pair 2"], level: int | None
    ) -> Self:
        """Of the pairs of a total's position and a logit's, those in which both are free."""
        totals, logits = np.searchsorted(free, pairs[np.isin(pairs, free).all(axis=1)]).T
        partner, places, zeros = np.arange(len(free)), range(len(free)), np.zeros(len(free))
        partner[totals], partner[logits] = logits, totals
        roles = np.isin(places, totals), np.isin(places, logits), free == level
        return cls(partner, *roles, zeros, zeros)

    def fitted(self, centre: Position, root: Root, held: Bool[np.ndarray, " free"]) -> Self:
        """Without those that are held, and with tails to suit this normal approximation."""
        is_kept, zeros = ~(held | held[self.partner]), np.zeros(len(held))
        plain = self._replace(
            is_total=self.is_total & is_kept,
            is_logit=self.is_logit & is_kept,
            is_level=self.is_level & is_kept,
            stretch=zeros,
        )
        centre, root = plain.pulled_back(centre, root)
        stretch = (_TAIL / (np.linalg.norm(root, axis=1) + 1e-9) - 1).clip(0, _MOST_STRETCH)
        is_part = plain.is_total | plain.is_logit
        return plain._replace(tail=centre - _BELOW, stretch=stretch * is_part)

    def __call__(self, position: Float[Array, " free"]) -> tuple[Array, Float[Array, ""]]:
        logs, slopes = self._stretched(position)
        return self._totals(logs), sum_of_logs(slopes)

    def output(self, position: Position) -> Position:
        """The same on the host, without the Jacobian."""
        return self._totals(self._stretched(position)[0])

    def _stretched(self, position: Float[Leaf, " free"]) -> tuple[Leaf, Leaf]:
        """Along a line with one rounded corner, and its slope."""
        past = self.tail - position
        rounded = position.__array_namespace__().sqrt(past**2 + _CORNER**2)
        half = self.stretch / 2
        return position - half * (past + rounded), 1 + half * (1 + past / rounded)

    def _totals(self, logs: Float[Leaf, " free"]) -> Leaf:
        arrays = logs.__array_namespace__()
        other, level = logs[self.partner], arrays.sum(logs * self.is_level)
        both = np.logaddexp(logs, other) if arrays is np else logs + softplus(other - logs)
        total = both - np.log(2) - level
        return arrays.where(self.is_total, total, arrays.where(self.is_logit, other - logs, logs))

    def pulled_back(self, centre: Position, root: Root) -> tuple[Position, Root]:
        """A normal approximation's centre and root, taken back through the map."""
        places, sign = np.arange(len(centre)), self.is_total - 1.0 * self.is_logit
        total = np.where(self.is_logit, self.partner, places)
        logit = np.where(self.is_total, self.partner, places)
        log_share = -np.logaddexp(0, -sign * centre[logit])
        logs = centre[total] + (log_share + np.log(2)) + abs(sign) * (self.is_level @ centre)
        root = (
            root[total]
            - (sign * np.expm1(log_share))[:, None] * root[logit]
            + np.outer(abs(sign), self.is_level @ root)
        )
        past, half = self.tail - logs, self.stretch / 2
        rounded = np.sqrt(past**2 + (1 + self.stretch) * _CORNER**2)
        position = logs + half * (past + rounded) / (1 + self.stretch)
        return position, root / self._stretched(position)[1][:, None]
