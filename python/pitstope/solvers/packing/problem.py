"""The packing problem, and the moves that the Rust kernel offers on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pitstope import _native
from pitstope._arrays import Floats, Indices, Integers, Mask
from pitstope.runtime.control import Control
from pitstope.solvers.closure import NONE, graph_of, whole_numbers
from pitstope.solvers.packing.facilities import Facilities
from pitstope.solvers.packing.matrices import Matrix, kernel_rows, ones

_SMALL_SET = 16  # elements


class Choice(NamedTuple):
    """A feasible answer."""

    closure: Mask
    sets: Indices


class ElementRows(NamedTuple):
    """`(holders − suppliers) @ y ≤ limits`, for the open sets and the elements that they use."""

    sets: Integers
    elements: Integers
    holders: Matrix
    suppliers: Matrix
    limits: Mask


@dataclass(frozen=True, eq=False)
class PackingProblem:
    """Maximise a closure's weight plus the value of disjoint sets.

    No chosen set may have an element whose guard is in the closure.
    """

    graph: _native.Graph
    weights: Floats
    members: Matrix  # set by element
    values: Floats
    guards: Indices  # a node for each element, or NONE
    needs: Matrix  # set by the sets that must be chosen with it
    shifts: list[Indices]  # for each direction, the set one step that way, or NONE
    facilities: Facilities | None = None

    @property
    def clients(self) -> int:
        """The number of sets that come before the facilities."""
        return self.facilities.first if self.facilities else len(self.values)

    @property
    def mean_size(self) -> float:
        """The number of elements in a set."""
        return float(self.members.nnz / max(self.members.shape[0], 1))

    def is_due_for_cliques(self, rounds: int) -> bool:
        """After so many rounds. The search for them costs the square of a set's size."""
        return (rounds + 1) % (2 * max(self.mean_size // _SMALL_SET, 1)) == 0

    def subset(self, sets: Integers) -> "PackingProblem":
        """With only these sets, which rise and hold all that they need."""
        return replace(
            self,
            members=self.members[sets],
            values=self.values[sets],
            needs=self.needs[sets][:, sets],
            shifts=shifts_among(self.shifts, sets),
            facilities=self.facilities and self.facilities.subset(sets),
        )

    def value(self, choice: Choice) -> float:
        """The objective."""
        return float(self.weights.sum(where=choice.closure) + self.values[choice.sets].sum())

    def nothing(self) -> Choice:
        """The empty choice."""
        return Choice(np.zeros(len(self.weights), bool), np.zeros(0, np.uint32))

    def open_beside(self, closure: Mask) -> Mask:
        """The sets that this closure leaves free, along with all that they need."""
        guarded = self.members @ self.guard_values(closure.astype(np.float64))
        return self.without_unmet(np.asarray(guarded == 0))

    def with_needs(self, sets: Mask) -> Mask:
        """These sets, and all that they need."""
        return self._need_graphs[0].close(sets) if self.needs.nnz else sets

    def without_unmet(self, sets: Mask) -> Mask:
        """These sets, less those that need any other."""
        return ~self._need_graphs[1].close(~sets) if self.needs.nnz else sets

    def rows_of(self, is_open: Mask) -> ElementRows:
        """An element that has a supplier has a limit of 0, and any other a limit of 1."""
        sets = np.flatnonzero(is_open)
        rows = self.members[sets].T.tocsr()
        used = np.flatnonzero(np.diff(rows.indptr))
        starts = np.append(rows.indptr[used], rows.indptr[-1])
        holders: Matrix = sparse.csr_array(
            (rows.data, rows.indices, starts), (len(used), len(sets))
        )
        suppliers = self._supplies[sets].T.tocsr()[used]
        return ElementRows(sets, used, holders, suppliers, self.limits[used])

    def charges(self, duals: NDArray[np.floating]) -> Floats:
        """What each set pays for the elements that it holds, less what it gets for supplying."""
        paid = self.members @ duals
        return np.asarray(paid - self._supplies @ duals if self.facilities else paid, np.float64)

    def dualised(self, duals: Floats) -> Floats:
        """Without those of the elements that `Facilities.best` keeps exactly."""
        if self.facilities:
            duals = duals.copy()
            duals[self.facilities.exact] = 0
        return duals

    def lagrangian_value(self, duals: Floats, is_open: Mask | bool = True) -> float:
        """At any duals, a bound on the open sets plus what a closure pays for its guards."""
        duals = self.dualised(duals)
        profits = np.where(is_open, self.values - self.charges(duals), -np.inf)
        best = self.facilities.best(profits[:, None])[0] if self.facilities else profits.clip(0)
        return float(duals.sum(where=self.limits) + best.sum())

    @cached_property
    def limits(self) -> Mask:
        """For each element, whether it has no supplier."""
        return np.asarray(np.bincount(self._supplies.indices, minlength=len(self.guards)) == 0)

    def guard_values(self, of_nodes: NDArray[np.floating]) -> Floats:
        """For each element, the entry of its guard, or 0."""
        return np.asarray(np.append(of_nodes, 0.0)[self._guard_slots], np.float64)

    def guard_sums(self, of_elements: Floats) -> Floats:
        """For each node, the sum over the elements that it guards."""
        sums = np.bincount(self._guard_slots, of_elements, len(self.weights) + 1)
        return np.asarray(sums[:-1], np.float64)

    def crossover(self, first: Choice, second: Choice, control: Control) -> Choice:
        """The best choice that can be made from the parts of two."""
        child = Choice(*self._kernel.crossover(first, second, control.seconds))
        if not self.facilities:
            return child
        # A facility that both have is kept, though the child may have no use for it.
        bare = child.closure, child.sets[:0]
        return Choice(*self._kernel.crossover(bare, child, control.seconds))

    def fill(self, start: Choice, merit: Floats) -> Choice:
        """Keep the closure and the sets that fit it, then add sets by merit; never one with NaN."""
        if not self.facilities:
            return Choice(*self._kernel.fill(start, merit.astype(np.float32)))
        merit, held = self._of_clients(start, merit)
        return self._on_best_tiers(self._tiers_apart.fill(held, merit), held.sets)

    def fit_closure(
        self, sets: Indices, inner: Mask, outer: Mask, merit: Floats, control: Control
    ) -> Choice:
        """Extend the sets over all that `inner` leaves, then take the closure that suits them."""
        return self.crossover(
            self.fill(Choice(inner, sets), merit), Choice(outer, sets[:0]), control
        )

    def repack(
        self, start: Choice, merit: Floats, rounds: int, seed: int, control: Control
    ) -> Choice:
        """Search for better sets beside the same closure. Merits run from about 0 to 1."""
        if self.facilities:
            merit, held = self._of_clients(start, merit)
            apart = self._tiers_apart
            packed = apart.repack(apart.fill(held, merit), merit, rounds, seed, control)
            return self.crossover(start, self._on_best_tiers(packed, held.sets[:0]), control)
        threads = control.threads if rounds else 1
        found = self._kernel.repack(
            start, merit.astype(np.float32), rounds, seed, threads, control.seconds
        )
        return Choice(*found)

    def violated_cliques(
        self, nodes: NDArray[np.float32], sets: NDArray[np.float32], control: Control
    ) -> tuple[Indices, Indices, Matrix]:
        """Valid rows that these shares break: the element each grew from, its guard, its sets."""
        found = self._kernel.violated_cliques(nodes, sets, control.threads, control.seconds)
        elements, guards, starts, entries = found
        rows = np.repeat(np.arange(len(guards)), np.diff(starts))
        return elements, guards, ones(entries, rows, (len(sets), len(guards)))

    def tightened(
        self,
        rows: "PackingProblem",
        duals: Floats,
        nodes: NDArray[np.float32],
        sets: NDArray[np.float32],
        control: Control,
    ) -> tuple["PackingProblem", Floats, Integers]:
        """Add the clique rows that these shares break, as elements, and drop those gone slack.

        `rows` is this problem with the cliques so far. Returns it anew, its duals, and the
        element of `rows` that each element is or grew from.
        """
        elements, guards, members = self.violated_cliques(nodes, sets, control)
        load = sets @ rows.members + rows.guard_values(nodes)
        own = np.arange(len(load)) < len(self.guards)
        kept = np.flatnonzero(own | (duals > 0) | (load > 0.98))
        members = sparse.hstack([rows.members[:, kept], members], "csr")
        rows = replace(rows, members=members, guards=np.append(rows.guards[kept], guards))
        return rows, np.append(duals[kept], np.zeros(len(guards))), np.append(kept, elements)

    def _of_clients(self, start: Choice, merit: Floats) -> tuple[Floats, Choice]:
        """The merits of the clients that the closure leaves free, and the start's own clients."""
        merit = np.where(self.open_beside(start.closure), merit, np.nan)[: self.clients]
        return merit, Choice(start.closure, start.sets[start.sets < self.clients])

    @cached_property
    def _tiers_apart(self) -> "PackingProblem":
        """The clients alone, with nothing between those of different tiers."""
        assert self.facilities
        own = replace(self, facilities=None).subset(np.arange(self.clients))
        members = own.members[:, self.facilities.local]
        return replace(own, members=members, guards=np.full(members.shape[1], NONE, np.uint32))

    def _on_best_tiers(self, packed: Choice, held: Indices) -> Choice:
        """From a packing of every tier, the best tiers with all their clients and facilities.

        The tiers of the `held` clients stay.
        """
        assert self.facilities
        first, roots = self.clients, self.facilities.roots
        taken = np.bincount(packed.sets, minlength=len(self.values)) > 0
        profits = np.where(taken | ~self.facilities.is_client, self.values, -np.inf)
        beyond_all = 2 * np.abs(self.values[self.with_needs(taken)]).sum() + 1
        profits[roots[held[taken[held]]]] = beyond_all
        periods = self.facilities.best(profits[:, None])[1]
        taken = (taken & (periods[roots - first] >= 0)) | ~self.facilities.is_client
        taken = self.with_needs(self.without_unmet(taken) & self.facilities.is_client)
        return Choice(packed.closure, np.flatnonzero(taken).astype(np.uint32))

    @cached_property
    def _supplies(self) -> Matrix:
        """With a column for each element, those of the clique rows too."""
        if not self.facilities:
            return ones([], [], self.members.shape)
        own = self.facilities.supplies
        return sparse.csr_array((own.data, own.indices, own.indptr), self.members.shape)

    @cached_property
    def _need_graphs(self) -> tuple[_native.Graph, _native.Graph]:
        graph = graph_of(len(self.values), *self.needs.nonzero())
        return graph, graph.reversed()

    @cached_property
    def _guard_slots(self) -> NDArray[np.intp]:
        return np.where(self.guards == NONE, len(self.weights), self.guards).astype(np.intp)

    @cached_property
    def _kernel(self) -> _native.Packing:
        weights = whole_numbers(np.concatenate([self.weights, self.values]))
        members, needs = kernel_rows(self.members), kernel_rows(self.needs)
        return _native.Packing(self.graph, weights, members, self.guards, needs, self.shifts)


def shifts_among(shifts: list[Indices], sets: Integers) -> list[Indices]:
    """The shifts within these sets, numbered in this order."""
    if not shifts:
        return []
    number = np.full(len(shifts[0]) + 1, NONE, np.uint32)
    number[sets] = np.arange(len(sets))
    return [number[np.minimum(shift[sets], len(shift))] for shift in shifts]
