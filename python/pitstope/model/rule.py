"""What a mining rule declares, and what follows from the declarations of a method's rules."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Literal

from pitstope._arrays import Floats
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.economics import Mine
from pitstope.plan.ledger import Extraction
from pitstope.study.study import Settings

if TYPE_CHECKING:
    from pitstope.model.program import Program
    from pitstope.model.stopes import StopeSet

# Work that may lose money: mining any block of the pit, mining for its ore, milling a block that
# does not pay for it, wasting one that does, and stoping, driving and sinking. Last come a
# stope that only starts a clock, and any work that only puts off the end.
Loss = Literal[
    "pit_rock",
    "pit_ore",
    "milling",
    "wasting",
    "stopes",
    "drives",
    "shafts",
    "first_stope",
    "last_period",
]


def leave_out(program: "Program") -> None:
    """Add nothing."""


def _always(settings: Settings) -> bool:
    return True


def _no_loss(settings: Settings) -> list[Loss]:
    return []


def _no_warning(settings: Settings) -> list[str]:
    return []


def _no_limit(deposit: Deposit) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Rule:
    """One mining rule. Its functions have names, so that it can be sent to a worker.

    It is known by its name and keys, so the worker's copy is equal to it.

    Attributes:
        keys: the study keys that it reads, as dotted prefixes such as `pit` or `pit.slope`.
            A `*` stands for any name.
        mine: the one that it binds, if not both. A plan without that mine obeys it.
        needs: the keys without which it cannot apply; `a|b` is either.
        applies: whether a study has the rule at all. If not, its keys are unused.
        shape: narrows the stopes to choose from, or adds what they need and what keeps them apart.
        objective: what a method with this rule maximises, if the rule changes that.
        add: adds its units, arcs, rows and payments to a schedule's program.
        relax: what a bound may add instead, which allows every plan and charges none of them more.
            Underground it adds no units but facilities. None if a bound keeps the rule whole.
        rewards: the losses that it can make worth bearing. All other losing work is cropped.
        repays: if it rewards stopes, the most that it can add to each block's underground value.
            None if there is no such limit.
        costs: its dated costs for the ledger, by period, given what each mine extracts.
            They may run one period past the schedule.
        warnings: sentences for the plan, where the study's keys have an effect that may surprise.
    """

    name: str
    keys: tuple[str, ...] = ()
    mine: Mine | None = None
    needs: tuple[str, ...] = ()
    applies: Callable[[Settings], bool] = _always
    shape: Callable[[Deposit, "StopeSet"], "StopeSet"] | None = None
    objective: str | None = None
    add: Callable[["Program"], None] = leave_out
    relax: Callable[["Program"], None] | None = None
    rewards: Callable[[Settings], Iterable[Loss]] = _no_loss
    repays: Callable[[Deposit], Floats | None] = _no_limit
    costs: Callable[[Deposit, Mapping[Mine, Extraction], int], Floats] | None = None
    warnings: Callable[[Settings], list[str]] = _no_warning

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rule) and (self.name, self.keys) == (other.name, other.keys)

    def __hash__(self) -> int:
        return hash((self.name, self.keys))


Rules = tuple[Rule, ...]


def keys(table: str, names: str) -> tuple[str, ...]:
    """The dotted keys of these names in a table."""
    return tuple(f"{table}.{name}" for name in names.split())


def covers(prefixes: Iterable[str], key: str) -> bool:
    """Whether a dotted key is one of these, or lies under one."""
    return any(fnmatchcase(f"{key}.", f"{prefix}.*") for prefix in prefixes)


def rewarded(rules: Rules, settings: Settings) -> set[Loss]:
    """The losses that a best plan may bear."""
    return {loss for rule in rules for loss in rule.rewards(settings)}


def relaxed(rules: Rules) -> Rules:
    """The rules as a bound may state them."""
    return tuple(replace(rule, add=rule.relax or rule.add) for rule in rules)


def without(rules: Rules, *left_out: Rule) -> Rules:
    """All but these."""
    return tuple(rule for rule in rules if rule not in left_out)
