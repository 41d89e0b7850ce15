"""Work that goes on in a second thread, while the first does something else."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from pitstope.runtime.control import Control, Interrupt, quiet


@contextlib.contextmanager
def alongside(step: Callable[[Control], bool], control: Control) -> Iterator[Callable[[], int]]:
    """Repeat `step` on half of the threads, until it returns False or the block ends.

    Yields a function that tells how many threads the block has now. A step under way is finished,
    unless the block raises or is interrupted. An error of a step is raised when the block ends. How
    far the steps get depends on the clock, so this is not for a run that must repeat.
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
            yield lambda: control.threads if work.done() else max(control.threads - threads, 1)
            ended.set()
            own.interrupt.pressed = control.interrupt.pressed
            work.result()
        finally:
            own.interrupt.pressed = True
