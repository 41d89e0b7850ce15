"""Duals for exclusion groups, where they are too many for the master.

Any duals give a true bound. These follow a proximal subgradient method. A unit that nothing needs,
such as a stope, answers to duals on its own, so their packing is solved within each step. The
other units answer only through the next closure.
"""

import numpy as np
from scipy import sparse

from pitstope._arrays import Floats, Mask
from pitstope.solvers.scheduling.tables import Tables

_INNER_STEPS = 60
_PATIENCE = 25
_REACH = 0.5  # of the first step, as a share of the money in a group
_MEMORY = 0.7  # the weight of earlier closures against the latest


def charges(tables: Tables, duals: Floats) -> Floats:
    """For each unit, the sum of its groups' duals."""
    return np.bincount(tables.member, duals[tables.group], tables.units).astype(np.float64)


class GroupDuals:
    """A dual for each group."""

    def __init__(self, tables: Tables) -> None:
        entries = np.ones(len(tables.group)), (tables.group, tables.member)
        self._members = sparse.csr_array(entries, shape=(tables.groups, tables.units))
        needed = np.zeros(tables.units, bool)
        needed[tables.heads] = True
        self._loose = np.flatnonzero(
            ~needed & (np.bincount(tables.member, minlength=tables.units) > 0)
        )
        self._packing = self._members[:, self._loose]
        self._share = np.zeros(len(self._loose))
        self._taken = np.zeros(tables.units)
        self._needed = needed
        self._steps = 0
        self._bounds: list[float] = []
        self.duals = np.zeros(tables.groups)

    def step(self, taken: Mask, alone: Floats) -> None:
        """Move the duals, given what the last closure took and what loose units could earn."""
        self._steps += 1
        self._taken += (taken * self._needed - self._taken) * (
            1 if self._steps == 1 else 1 - _MEMORY
        )
        room = 1 - np.asarray(self._members @ self._taken)
        worth = np.maximum(alone[self._loose], 0)
        packing, back = self._packing, self._packing.T.tocsr()
        rivals, groups = np.diff(packing.indptr), np.diff(back.indptr)
        scale = np.maximum(packing @ (worth / groups) / np.maximum(rivals, 1), self.duals)
        scale = scale + 0.1 * (scale.mean() or 1.0)
        # Chambolle and Pock's iteration, with steps scaled to the money in each group.
        dual_step, primal_step = scale / np.maximum(rivals, 1), 1 / (back @ scale)
        reach = _REACH * scale / np.sqrt(self._steps)
        pull = np.where(self._members @ self._needed > 0, dual_step / reach, 0)
        duals, share = self.duals, self._share
        for _ in range(_INNER_STEPS):
            share, before = np.clip(share + primal_step * (worth - back @ duals), 0, 1), share
            moved = duals + dual_step * (packing @ (2 * share - before) - room)
            duals = np.maximum((moved + pull * self.duals) / (1 + pull), 0)
        self._share, self.duals = share, duals

    def have_settled(self, bound: float, tolerance: float) -> bool:
        """Whether many steps have gained next to nothing."""
        self._bounds.append(bound)
        recent = self._bounds[-_PATIENCE:]
        return len(recent) == _PATIENCE and recent[0] - bound <= 10 * tolerance * abs(bound)
