"""The rounds of the tree: on the search's thread, on threads of their own, or on both."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator
from typing import Generic

from pitstope.runtime.alongside import Alongside, alongside
from pitstope.runtime.control import Control
from pitstope.solvers.packed_schedule import boundary
from pitstope.solvers.packed_schedule.incumbents import Incumbents
from pitstope.solvers.packed_schedule.layouts import Layouts
from pitstope.solvers.packed_schedule.subproblem import Plan

_MOST_SHARE = (
    0.6,
    0.85,
)  # of the search's time: if the tree has no threads of its own, and if it has


class Bounding(Generic[Plan]):
    """The search's thread calls every public method."""

    def __init__(self, incumbents: Incumbents[Plan], layouts: Layouts) -> None:
        self._incumbents, self._tree, self._layouts = incumbents, incumbents.tree, layouts
        self._alongside: Alongside | None = None
        self._root_lock = threading.Lock()

    @contextlib.contextmanager
    def on_own_threads(self, control: Control) -> Iterator[None]:
        """The tree has half of the threads until the block ends."""
        with alongside(self._advance, control) as self._alongside:
            yield

    @property
    def has_threads(self) -> bool:
        """Whether the tree was given any of its own."""
        return self._alongside is not None

    def threads_left(self, control: Control) -> int:
        """Those that the search may use now."""
        return self._alongside.threads_left if self._alongside else control.threads

    @property
    def share(self) -> float:
        """Of the search's time: the more, the more of the gap only the tree can close.

        That part lies above the best layout's LP, and above the bound on the plans with no set.
        """
        tree, found, kept = self._tree, self._incumbents, self._layouts.kept
        gap = tree.bound - found.objective
        if not (kept and gap > 0) or (self.has_threads and len(tree.open) < 2):
            return 0.0
        above = tree.bound - max(kept[0].estimate, found.bound_without_sets)
        return _MOST_SHARE[self.has_threads] * min(max(above / gap, 0.0), 1.0)

    def add_root(self, control: Control) -> None:
        """From a rough layout, unless there is one."""
        with self._root_lock:
            if self._tree.relaxation is None and self._tree.bound > -math.inf:
                self._tree.add_root(boundary.timeless(self._tree.problem, 0, control), control)

    def more(self, control: Control) -> None:
        """A round for each iteration, or as many as the tree's own threads have leaves to spare."""
        if self.has_threads:
            while control.seconds and self._advance_beside(control):
                self._incumbents.report("bound", control)
        else:
            more = math.inf if control.iterations is None else max(control.iterations, 1)
            self.until(self._tree.rounds + more, control)

    def until(self, rounds: float, control: Control) -> None:
        """Work or wait until the tree has had so many rounds."""
        while self._tree.rounds < rounds and control.seconds:
            if self._alongside and self._alongside.is_running:
                if not self._advance_beside(control):
                    time.sleep(0.01)
            elif not (self._tree.relaxation and self._advance(control)):
                return
            self._incumbents.report("bound", control)

    def _advance(self, control: Control) -> bool:
        """False if more rounds would be of no use."""
        self.add_root(control)
        return self._incumbents.is_open(self._tree.bound, control) and self._tree.advance(control)

    def _advance_beside(self, control: Control) -> bool:
        """The same on the layouts' kernels, if there is a second leaf."""
        tree, own = self._tree, self._layouts.relaxation
        has_spare = len(tree.open) > 1 and self._incumbents.is_open(tree.bound, control)
        return bool(own and has_spare and tree.advance(control, own))
