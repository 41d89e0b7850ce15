"""Work that goes on in a second thread, while the first does something else."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from pitstope.runtime.control import Control, Interrupt, quiet


@dataclass(frozen=True)
class Alongside:
    """The work, and the threads that it has out of all."""

    _work: Future[None]
    _own: int
    _all: int

    @property
    def is_running(self) -> bool:
        """Whether any step is still to be finished."""
        return not self._work.done()

    @property
    def threads_left(self) -> int:
        """Those that other work may use now."""
        return max(self._all - self._own, 1) if self.is_running else self._all


@contextlib.contextmanager
def alongside(step: Callable[[Control], bool], control: Control) -> Iterator[Alongside]:
    """Repeat `step` on half of the threads, until it returns False or the block ends.

    A step under way is finished, unless the block raises or is interrupted. An error of a step is
    raised when the block ends. How far the steps get depends on the clock, so this is not for a run
    that must repeat.
    """
    threads, ended = max(control.threads // 2, 1), threading.Event()
    own = replace(control, threads=threads, progress=quiet, interrupt=Interrupt())

    def repeat() -> None:
        with own.until_stopped():
            while own.seconds and not ended.is_set() and step(own):
                pass

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(repeat)
        try:
            yield Alongside(work, threads, control.threads)
            ended.set()
            own.interrupt.pressed = control.interrupt.pressed
            work.result()
        finally:
            own.interrupt.pressed = True
