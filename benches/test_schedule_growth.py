"""The time that a schedule takes to a proved 5%, on one synthetic deposit cut ever finer."""

import itertools

import pytest

from pitstope.bench.harness import measure
from pitstope.bench.trial import Trial

GAP, RUNS = 0.05, 3


def median_seconds(method, blocks):
    run = measure(Trial(blocks, method, time_limit=900, gap=GAP), RUNS)
    assert "error" not in run, run["error"]
    (least, most), median = run["seconds_range"], run["median_seconds"]
    print(
        f"\n{method}, {run['blocks']:,} blocks: {median:.2f} s ({least:.2f} to {most:.2f}), "
        f"gap {run['median_gap']:.2%}, {run['peak_bytes'] / 1e9:.2f} GB"
    )
    assert run["gap_range"][1] <= GAP
    return median


@pytest.mark.parametrize("method", ["pit-schedule", "joint"])
def test_ten_times_the_blocks_cost_at_most_fifteen_times_the_time(method):
    seconds = [median_seconds(method, 10**power) for power in (4, 5, 6)]
    assert max(large / small for small, large in itertools.pairwise(seconds)) <= 15
