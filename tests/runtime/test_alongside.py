import threading

import pytest

from pitstope.runtime.alongside import alongside
from pitstope.runtime.control import Control


def test_steps_repeat_on_their_share_of_the_threads_until_one_says_to_stop():
    threads, asked = [], threading.Event()

    def step(control):
        threads.append(control.threads)
        return asked.wait() and len(threads) < 3

    with alongside(step, Control(threads=5)) as other:
        at_first = other.threads_left
        asked.set()
        while other.threads_left == at_first:
            pass
    assert (threads, at_first, other.threads_left) == ([2, 2, 2], 3, 5)


def test_an_error_of_a_step_is_raised_when_the_block_ends():
    begun = threading.Event()

    def step(control):
        begun.set()
        raise ValueError("a fault")

    with pytest.raises(ValueError, match="a fault"), alongside(step, Control(threads=2)):
        begun.wait()


def test_ctrl_c_in_the_block_leaves_the_step_no_time():
    begun, left = threading.Event(), []

    def step(control):
        begun.set()
        while control.share(0.5).seconds:
            pass
        left.append(control.seconds)
        return True

    def work():
        with alongside(step, Control(threads=2)):
            begun.wait()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work()
    assert left == [0]
