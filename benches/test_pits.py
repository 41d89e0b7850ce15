"""Ultimate and nested pits beside pymineflow, whole calls, on the public grids."""

import numpy as np
import pytest

import pitstope as ps
from pitstope.bench import peers
from pitstope.bench.harness import measure
from pitstope.bench.trial import PERCENTS, Trial
from pitstope.study.spelling import as_toml
from shared_data import data_file

pytest.importorskip("pymineflow")

GRIDS = {
    "mclaughlin": ("mclaughlin_140x296x68.txt.gz", (140, 296, 68), (25, 25, 20)),
    "bauxite": ("bauxite_120x120x26.txt.gz", (120, 120, 26), (1, 1, 1)),
}


def grid(name):
    file, shape, size = GRIDS[name]
    return np.loadtxt(data_file(f"grids/{file}"), np.int64).reshape(shape, order="F"), size


@pytest.mark.parametrize(("name", "target"), [("mclaughlin", 8), ("bauxite", 3)])
def test_one_pit_is_faster(side_by_side, name, target):
    values, size = grid(name)
    ours, theirs, speedup = side_by_side(
        lambda: ps.ultimate_pit(values, size, 45, 8), peers.mineflow_pit(values, size, 45, 8), 5
    )
    assert np.array_equal(ours.mask, theirs)
    assert speedup >= target


def test_a_hundred_nested_pits_are_fifteen_times_faster(side_by_side):
    values, size = grid("mclaughlin")
    ours, theirs, speedup = side_by_side(
        lambda: ps.nested_pits(values, PERCENTS / 100, size, 45, 8),
        peers.mineflow_nested(values, PERCENTS, size, 45, 8, None),
        3,
    )
    assert np.array_equal(ours, theirs)
    assert speedup >= 15


@pytest.mark.parametrize("name", GRIDS)
def test_one_pit_takes_at_most_half_the_memory(tmp_path, name):
    file, shape, size = GRIDS[name]
    study = tmp_path / "study.toml"
    model = {"path": str(data_file(f"grids/{file}")), "shape": shape, "block_size": size}
    study.write_text(as_toml({"model": model, "pit": {"slope": 45}}))
    ours, theirs = (
        measure(Trial(str(study), "ultimate_pit", solver))["added_bytes"]
        for solver in ("pitstope", "pymineflow")
    )
    print(f"\n{name}: pitstope adds {ours / 1e6:.0f} MB, pymineflow {theirs / 1e6:.0f} MB")
    assert ours <= theirs / 2
