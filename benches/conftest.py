"""Benchmarks that compare two solvers hand both calls to `side_by_side`."""

import statistics
import time

import pytest


@pytest.fixture
def side_by_side(benchmark):
    """Time our call and the peer's in turns, and give both answers and the speed-up.

    That is the median over the rounds, in each of which both are timed.
    """

    def run(ours, theirs, rounds):
        seconds, answers = [], []

        def peer():
            start = time.perf_counter()
            answers[:] = [theirs()]
            seconds.append(time.perf_counter() - start)

        answer = benchmark.pedantic(ours, setup=peer, rounds=rounds)
        own = benchmark.stats["data"]
        ratios = sorted(theirs / ours for theirs, ours in zip(seconds, own, strict=True))
        peer_seconds, speedup = statistics.median(seconds), statistics.median(ratios)
        benchmark.extra_info |= {"peer_seconds": peer_seconds, "speedup": speedup}
        print(
            f"\npitstope {statistics.median(own):.3f} s, peer {peer_seconds:.3f} s: "
            f"{speedup:.1f}x ({ratios[0]:.1f} to {ratios[-1]:.1f})"
        )
        return answer, answers[0], speedup

    return run
