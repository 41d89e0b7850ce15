"""When a solver must stop, and how it says what it is doing."""

import contextlib
import math
import numbers
import os
import pathlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

from pitstope.errors import InfeasibleError, InputError, NoPlanError
from pitstope.runtime.cores import usable_cores
from pitstope.runtime.pace import seconds_for

Status = Literal["optimal", "within_gap", "time_limit", "iteration_limit", "interrupted"]
Path = Literal["auto", "exact", "large"]
Progress = Callable[[str], None]

# Money is rounded to integers and summed as floats, so a smaller gap than this means nothing.
OPTIMAL_GAP = 1e-9


def relative_gap(objective: float, bound: float) -> float:
    """The gap as plans report it."""
    return (bound - objective) / max(abs(bound), 1.0)


def quiet(message: str) -> None:
    """The `Progress` that tells nobody."""


@dataclass
class Tally:
    """What became of the pieces of one solve."""

    run: int = 0
    resumed: int = 0
    warnings: list[str] = field(default_factory=list)


@dataclass
class Interrupt:
    """Whether Ctrl-C has been pressed. All the copies of a control share one."""

    pressed: bool = False


@dataclass(frozen=True)
class Workers:
    """Where `runtime.pieces` runs independent pieces of work, and where it saves them."""

    executor: Executor | str | None = None  # text is a Dask scheduler's address; None, local cores
    resume: pathlib.Path | None = None
    time_limit: float | None = None  # as given: a piece made under another is not resumed
    tally: Tally = field(default_factory=Tally)


@dataclass(frozen=True)
class Control:
    """The stopping rule, seed and threads of one solve.

    Ctrl-C is handled as a deadline that has come. `until_stopped` notes it, and from then on no
    copy of the control has any time, so every solver hands back what it holds.

    With `iterations` set, no choice may depend on the clock, short of the deadline itself: the
    same seed, threads and iterations must give the same plan.
    """

    deadline: float = math.inf  # on the clock of time.monotonic
    gap: float = 1e-3
    iterations: int | None = None
    threads: int = field(default_factory=usable_cores)
    seed: int = 0
    progress: Progress = quiet
    path: Path = "auto"  # one whole program in HiGHS, or decomposition and search
    workers: Workers = field(default_factory=Workers)
    interrupt: Interrupt = field(default_factory=Interrupt)

    @property
    def seconds(self) -> float:
        """The time that remains, which may be infinite."""
        return 0.0 if self.interrupt.pressed else max(self.deadline - time.monotonic(), 0.0)

    @property
    def is_clocked(self) -> bool:
        """Whether the clock, and not a count, decides how work is shared out."""
        return self.iterations is None and math.isfinite(self.deadline)

    @contextlib.contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Leave the block quietly when a kernel runs out of time, or on Ctrl-C."""
        try:
            yield
        except TimeoutError:
            pass
        except KeyboardInterrupt:
            self.interrupt.pressed = True

    def share(self, fraction: float) -> Self:
        """The same rule with only this fraction of the remaining time."""
        if self.iterations is not None:
            return self
        return replace(self, deadline=time.monotonic() + fraction * self.seconds)

    def sparing(self, seconds: float, most: float = 1.0) -> Self:
        """The same rule, ending this much sooner, but by no more than this fraction of its time."""
        return replace(self, deadline=self.deadline - min(seconds, most * self.seconds))

    def sparing_steps(self, steps: float, most: float = 1.0) -> Self:
        """The same, by the time that this machine takes for so many steps of `runtime.pace`."""
        return self.sparing(seconds_for(steps), most)

    def is_open(self, objective: float, bound: float) -> bool:
        """Whether this bound leaves more than the gap above an objective, which may be -inf."""
        return bound > objective and relative_gap(objective, bound) > max(self.gap, OPTIMAL_GAP)

    def status(self, objective: float, bound: float, iteration: int = 0) -> Status | None:
        """Why to stop after `iteration` rounds of work, or None to go on."""
        if self.interrupt.pressed:
            return "interrupted"
        gap = relative_gap(objective, bound)
        if gap <= OPTIMAL_GAP:
            return "optimal"
        if gap <= self.gap:
            return "within_gap"
        if self.iterations is not None and iteration >= self.iterations:
            return "iteration_limit"
        return "time_limit" if self.seconds == 0 else None

    def last_status(self, objective: float, bound: float) -> Status:
        """Why a search that has ended did so."""
        unfinished: Status = "time_limit" if self.is_clocked else "iteration_limit"
        return self.status(objective, bound) or unfinished

    def report(self, stage: str, objective: float, bound: float) -> None:
        """Tell the user where a search stands."""
        gap = relative_gap(objective, bound)
        self.progress(f"{stage}: best {objective:,.0f}, bound {bound:,.0f}, gap {gap:.2%}")


def checked_control(
    started: float,
    time_limit: float | None,
    gap: float,
    iterations: int | None,
    threads: int | None,
    seed: int,
    path: Path,
    progress: Progress | None = None,
) -> Control:
    """A stopping rule, from a caller's arguments."""

    def require(name: str, value: object, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{name} is {value!r}. Give {wanted}.")

    def is_whole(value: object, low: int, high: float) -> bool:
        return isinstance(value, numbers.Integral) and low <= int(value) <= high

    seconds = math.inf if time_limit is None else time_limit
    threads = usable_cores() if threads is None else threads
    require(
        "time_limit", seconds, isinstance(seconds, numbers.Real) and seconds > 0, "seconds above 0"
    )
    require("gap", gap, isinstance(gap, numbers.Real) and 0 <= gap <= 1, "a fraction from 0 to 1")
    counted = iterations is None or is_whole(iterations, 0, math.inf)
    require("iterations", iterations, counted, "a whole number from 0 up")
    require("threads", threads, is_whole(threads, 1, 1024), "a whole number from 1 to 1024")
    require("seed", seed, is_whole(seed, 0, 2**63 - 1), "a whole number from 0 up")
    require("path", path, path in get_args(Path), " or ".join(get_args(Path)))
    return Control(
        started + seconds, float(gap), iterations, int(threads), int(seed), progress or quiet, path
    )


def checked_workers(
    executor: Executor | str | None, resume: str | os.PathLike[str] | None, time_limit: float | None
) -> Workers:
    """Where pieces run, from a caller's arguments."""
    if not (executor is None or isinstance(executor, str) or hasattr(executor, "submit")):
        raise InputError(
            f"executor is {executor!r}. Give a concurrent.futures executor, or the address of a "
            "Dask scheduler."
        )
    if not (resume is None or isinstance(resume, str | os.PathLike)):
        raise InputError(f"resume is {resume!r}. Give a folder.")
    seconds = None if time_limit is None or time_limit == math.inf else float(time_limit)
    return Workers(executor, None if resume is None else pathlib.Path(resume), seconds)


def out_of_time(control: Control) -> NoPlanError | KeyboardInterrupt:
    """The error for a search that ends with neither a schedule nor a proof that there is none."""
    if control.interrupt.pressed:
        return KeyboardInterrupt()
    limit = (
        "time limit" if control.seconds == 0 or control.iterations is None else "iteration limit"
    )
    return NoPlanError(
        f"The {limit} came before a feasible schedule was found. One may still exist: "
        "allow a longer search, or loosen the limits."
    )


@contextlib.contextmanager
def unless_unfinished() -> Iterator[None]:
    """Leave the block quietly if a search ends with no plan. A proof of infeasibility goes on."""
    try:
        yield
    except NoPlanError as error:
        if isinstance(error, InfeasibleError):
            raise
