"""`pitstope simulate` on half a million blocks, as a whole command."""

import json
import statistics
import subprocess
import sys
import time

from shared_data import data_file


def test_twenty_simulations_of_half_a_million_blocks_in_five_minutes(tmp_path):
    command = [sys.executable, "-m", "pitstope", "simulate", data_file("files/drill_samples.csv")]
    command += ["--grade", "cu=CU_pct", "--block-size", "9", "--threads", "2", "--out", tmp_path]
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    checks = json.loads((tmp_path / "checks.json").read_text(encoding="utf-8"))
    (entry,), median = checks["grades"], statistics.median(seconds)
    print(
        f"\n{checks['blocks_within_reach']:,} of {checks['blocks']:,} blocks: {median:.0f} s "
        f"({min(seconds):.0f} to {max(seconds):.0f}), miss {entry['largest_miss']:.1g}, "
        f"histogram {entry['histogram']['distance']:.1%}, means {entry['histogram']['means']}"
    )
    assert checks["simulations"] == 20
    assert checks["blocks_within_reach"] >= 500_000
    assert entry["largest_miss"] < 1e-6
    assert entry["histogram"]["distance"] < 0.05
    assert median <= 300
