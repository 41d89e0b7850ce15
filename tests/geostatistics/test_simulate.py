"""`pitstope simulate`."""

import itertools
import json

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from typer.testing import CliRunner

import pitstope as ps
from pitstope.cli import app
from pitstope.deposit.blocks import BlockModel
from pitstope.deposit.grid import Grid
from pitstope.geostatistics import variogram
from pitstope.geostatistics.fields import CosineField
from pitstope.geostatistics.kriging import Kriging
from pitstope.geostatistics.normal_scores import NormalScores, cell_weights
from pitstope.geostatistics.tiles import Tile, in_tiles
from pitstope.geostatistics.variogram import SHAPES, Variogram
from pitstope.ingest.load import load_deposit
from shared_data import data_file


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(*arguments, samples="samples.csv"):
    command = ["simulate", str(samples), "--threads", "1", *arguments]
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    with open("simulations/checks.json") as file:
        return pl.read_parquet("simulations/simulations.parquet"), json.load(file)


def stack(table, name):
    return table.select(pl.col(rf"^{name}_\d+$")).to_numpy().T


def write_samples(**changes):
    """Synthetic: 300 of the centres of 12 × 10 × 8 blocks of 10 m, rich where x is above 60."""
    rng = np.random.default_rng(0)
    cells = np.unravel_index(rng.choice(960, 300, replace=False), (12, 10, 8))
    points = 10 * np.column_stack(cells) + 5.0
    root = np.linalg.cholesky(np.exp(-3 * cdist(points, points) / 60))
    one, other = (root @ rng.standard_normal((300, 2))).T
    rich = points[:, 0] > 60
    columns = dict(zip("xyz", points.T, strict=True)) | {
        "au": np.exp(one / 2),
        "cu": np.exp(0.8 * one + 0.6 * other),
        "zoned": np.exp(one / 4) + 10 * rich,
        "lith": np.where(rich, "Vein", "host"),
    }
    samples = pl.DataFrame(columns | changes)
    samples.write_csv("samples.csv")
    return samples


def rise(shape, h):
    """The textbook variograms, at distances in practical ranges."""
    return {
        "exponential": 1 - np.exp(-3 * h),
        "gaussian": 1 - np.exp(-3 * h**2),
        "spherical": np.where(h < 1, 1.5 * h - 0.5 * h**3, 1),
    }[shape]


POINTS = ("--block-size", "10", "--points", "1", "--count", "6")


def test_kriging_weights_solve_the_whole_system_when_every_sample_is_a_neighbour():
    rng = np.random.default_rng(1)
    points, targets = rng.random((10, 3)), rng.random((4, 3))
    among = 0.7 * np.exp(-3 * cdist(points, points)) + 0.3 * np.eye(10)
    expected = np.linalg.solve(among, 0.7 * np.exp(-3 * cdist(points, targets))).T
    found = Kriging(points, "exponential", 0.3).weights(np.vstack([targets, points[2]])).toarray()
    np.testing.assert_allclose(found, [*expected, np.eye(10)[2]], atol=1e-7)


def test_normal_scores_are_the_quantiles_of_the_ranks_and_lead_back_to_the_grades():
    rng = np.random.default_rng(2)
    grades = rng.lognormal(size=50)
    normal = NormalScores.of(rng.random((50, 3)), grades, np.ones(50))
    np.testing.assert_allclose(normal.scores, stats.norm.ppf((stats.rankdata(grades) - 0.5) / 50))
    np.testing.assert_allclose(normal.grades(normal.scores), grades)


def test_a_tight_cluster_weighs_as_much_as_one_lone_sample():
    points = np.array([[0.0, 0, 0], [100, 0, 0], *[[200.1 + n / 100, 0, 0] for n in range(4)]])
    np.testing.assert_allclose(cell_weights(points, 10), [1 / 3, 1 / 3, *[1 / 12] * 4])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_fit_recovers_the_range_and_each_nugget(shape):
    lags = np.linspace(5, 150, 12)
    fitted = variogram.fit(
        Variogram(shape), [(lags, n + (1 - n) * rise(shape, lags / 80)) for n in (0.1, 0.4)]
    )
    assert [each.nugget for each in fitted] == pytest.approx([0.1, 0.4], abs=0.01)
    assert fitted[0].reach == pytest.approx(80, rel=0.02)


def test_ranges_lie_along_the_azimuth_and_dip():
    model = Variogram(ranges=(100, 50, 10), azimuth=90, dip=30)
    cos, sin = np.sqrt(3) / 2, 0.5
    ends = np.array([[100 * cos, 0, -100 * sin], [0, 50, 0], [10 * sin, 0, 10 * cos]])
    np.testing.assert_allclose(np.linalg.norm(model.stretched(ends), axis=1), 100)


def test_simulations_keep_each_samples_grade_and_the_correlation_of_two_grades():
    samples = write_samples()
    table, _ = simulate("--grade", "au", "--grade", "cu", "--range", "60", "--nugget", "0", *POINTS)
    sampled = table.join(samples, on=["x", "y", "z"], suffix="-given")
    assert len(sampled) == 300
    np.testing.assert_allclose(stack(sampled, "cu"), [sampled["cu-given"]] * 6, rtol=1e-6)
    between = table.join(samples, on=["x", "y", "z"], how="anti").filter(pl.col("au") > 0)
    au, cu = (np.log(stack(between, name)) for name in ("au", "cu"))
    given = np.corrcoef(np.log(samples["au"]), np.log(samples["cu"]))[0, 1]
    assert np.corrcoef(au.ravel(), cu.ravel())[0, 1] == pytest.approx(given, abs=0.06)
    assert au.std(axis=0).min() > 0
    assert stats.ks_2samp(au.ravel(), np.log(samples["au"])).statistic < 0.05


def test_the_seed_decides_the_grades_and_the_threads_do_not():
    write_samples()
    options = ("--grade", "au", "--block-size", "2.5,20,20", "--count", "2")  # three tiles
    first = simulate(*options)[0]
    assert simulate(*options, "--threads", "2")[0].equals(first)
    assert not simulate(*options, "--seed", "1")[0].equals(first)


def test_averaging_points_to_blocks_keeps_the_mean_and_narrows_the_spread():
    write_samples()
    options = ("--grade", "au", "--block-size", "20", "--count", "4", "--points")
    points, blocks = (stack(simulate(*options, count)[0], "au") for count in "13")
    assert blocks.mean() == pytest.approx(points.mean(), rel=0.05)
    assert blocks.std() < 0.9 * points.std()


def test_simulated_rock_types_keep_the_samples_and_their_own_grades():
    samples = write_samples()
    table, _ = simulate("--grade", "zoned", "--rock", "lith", "--reach", "100", *POINTS)
    vein = stack(table, "rock_type") == "vein"
    np.testing.assert_array_equal(stack(table, "zoned") > 10, vein)
    assert (vein == (table["x"] > 60).to_numpy()).mean() > 0.9
    assert (vein.any(axis=0) & ~vein.all(axis=0)).any()
    sampled = table.join(samples, on=["x", "y", "z"])
    assert ((stack(sampled, "rock_type") == "vein") == (sampled["x"] > 60).to_numpy()).all()


def test_a_studys_own_rock_types_are_used_and_it_reads_the_result(tmp_path):
    write_samples()
    i, j, k = np.indices((6, 5, 4)).reshape(3, -1)
    rock = np.where(k == 3, "soil", np.where(j < 2, "VEIN", "host"))
    pl.DataFrame({"i": i, "j": j, "k": k, "rock": rock}).write_csv("blocks.csv")
    (tmp_path / "study.toml").write_text(
        '[model]\npath = "blocks.csv"\nblock_size = [20, 20, 20]\ndensity = 2.7\n'
        "[economics.products.au]\nprice = 50\n"
        '[uncertainty]\nsimulations = "simulations/simulations.parquet"\n'
    )
    _, checks = simulate(
        "--grade", "au=zoned", "--rock", "lith", "--study", "study.toml", "--count", "3"
    )
    assert 'no sample has the rock type "soil"' in checks["warnings"][0]
    deposit = load_deposit(ps.Study.load("study.toml"))
    grades = np.array([each.grades["au"] for each in deposit.fitted()])
    np.testing.assert_array_equal(grades > 10, [rock == "VEIN"] * 3)
    np.testing.assert_array_equal(grades == 0, [rock == "soil"] * 3)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, ["--grade", "ag"], 'no column "ag"'),
        ({"au": np.r_[1, -99, np.arange(298)]}, [], "samples.csv line 3: au is -99.*--missing=-99"),
        ({"au": np.ones(300)}, [], "not all the same"),
        ({"x": np.r_[np.nan, np.ones(299)]}, [], "line 2: x has no value"),
        (dict.fromkeys("xyz", np.arange(300) % 3), [], "at only 3 points"),
        ({"lith": [None, *["a"] * 299]}, ["--rock", "lith"], "line 2: lith is missing"),
        ({}, ["--nugget", "1.2"], "share of the sill"),
        ({}, ["--range", "10,20"], "one length or three"),
        ({}, ["--azimuth", "40"], "need three ranges"),
        ({}, ["--block-size", "0.01"], "larger --block-size"),
    ],
)
def test_bad_samples_or_options_are_refused(changes, options, message):
    write_samples(**changes)
    with pytest.raises(ps.InputError, match=message):
        simulate("--grade", "au", *POINTS, *options)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_field_is_standard_normal_with_its_variogram_and_no_false_nugget(shape):
    rng = np.random.default_rng(3)
    field, points = CosineField.draw(shape, rng), 50 * rng.random((4000, 3))
    here, lags = field.at(points), np.array([0.02, 0.1, 0.3, 0.6, 2.0])
    assert stats.kstest(here, "norm").statistic < 0.03
    steps = rng.standard_normal(points.shape)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    gammas = [np.mean((field.at(points + lag * steps) - here) ** 2) / 2 for lag in lags]
    np.testing.assert_allclose(gammas, rise(shape, lags), rtol=0.08)


def test_tiles_hold_each_blocks_points_and_the_field_there_on_a_rotated_grid_with_gaps():
    rng = np.random.default_rng(4)
    grid = Grid((45, 5, 4), (10.0, 6.0, 4.0), (5e5, 7e6, 100.0), rotation=30, z_is_depth=True)
    cells = np.unravel_index(rng.choice(900, 60, replace=False), grid.shape)
    model, field = BlockModel(grid, *cells, {}), CosineField.draw("exponential", rng)
    tiles = in_tiles(model, np.arange(60), 2)
    assert len(tiles) > 1
    assert sorted(np.concatenate(tiles)) == list(range(60))
    corners = np.array(list(itertools.product((-0.25, 0.25), repeat=3)))
    for blocks in tiles:
        indices = np.column_stack(cells)[blocks, None] + corners
        expected = np.stack(grid.centres(*np.moveaxis(indices, 2, 0)), axis=2)
        tile = Tile.of(model, blocks, 2)
        np.testing.assert_allclose(tile.points(), expected, rtol=0, atol=1e-6)
        tile = tile.in_space(np.array(grid.origin), lambda offsets: offsets / 80)
        turns = ((expected - grid.origin) / 80) @ field.frequencies + field.phases
        by_definition = np.sqrt(2 * turns.shape[2]) * np.cos(2 * np.pi * turns).mean(axis=2)
        found = field.on_lattice(tile.axes).ravel()[tile.nodes]
        np.testing.assert_allclose(found, by_definition, atol=1e-4)


def test_a_group_of_targets_is_kriged_as_well_as_each_alone_and_a_sample_in_it_is_kept():
    rng = np.random.default_rng(5)
    points = rng.random((400, 3))
    groups = rng.random((200, 1, 3)) + 0.03 * rng.random((200, 8, 3))
    groups[0] += points[7] - groups[0, 5]
    kriging, targets = Kriging(points, "exponential", 0.1), groups.reshape(-1, 3)
    to_targets = 0.9 * np.exp(-3 * cdist(targets, points))
    shared, alone = (kriging.weights(each).toarray() for each in (groups, targets))
    np.testing.assert_allclose(shared[5], np.eye(400)[7], atol=1e-7)
    assert not np.allclose(shared, alone)
    variances = [1 - (weights * to_targets).sum(axis=1) for weights in (shared, alone)]
    np.testing.assert_allclose(*variances, atol=0.01)


def test_away_from_the_samples_simulations_have_the_mean_and_variance_of_simple_kriging():
    samples = write_samples()
    options = ("--range", "90,45,30", "--azimuth", "90", "--nugget", "0.2", "--cell", "0")
    table, _ = simulate("--grade", "au", *options, *POINTS, "--count", "100", "--reach", "500")
    table = table.join(samples, on=["x", "y", "z"], how="anti")
    known, wanted = (each.select(*"xyz").to_numpy() / [90, 45, 30] for each in (samples, table))
    scores = stats.norm.ppf((stats.rankdata(samples["au"]) - 0.5) / 300)
    to_targets = 0.8 * np.exp(-3 * cdist(known, wanted))
    among = 0.8 * np.exp(-3 * cdist(known, known)) + 0.2 * np.eye(300)
    weights = np.linalg.solve(among, to_targets)
    found = np.interp(stack(table, "au"), np.sort(samples["au"]), np.sort(scores))
    variance = 1 - (weights * to_targets).sum(axis=0)
    assert found.var(axis=0, ddof=1).mean() == pytest.approx(variance.mean(), rel=0.04)
    # The mean of 100 simulations strays from the kriged one by a tenth of their deviation.
    assert np.std((found.mean(axis=0) - scores @ weights) / np.sqrt(variance)) < 0.13


def test_public_drill_samples_are_honoured_and_their_histogram_reproduced():
    file = data_file("files/drill_samples.csv")
    options = ("--grade", "cu=CU_pct", "--block-size", "50", "--points", "1", "--count", "4")
    table, checks = simulate(*options, samples=file)
    (entry,) = checks["grades"]
    assert entry["largest_miss"] < 1e-6
    assert entry["histogram"]["distance"] < 0.05
    samples = pl.read_csv(file, infer_schema_length=None).drop_nulls("CU_pct")
    simulated = stack(table.filter(pl.col("cu") > 0), "cu").ravel()
    assert stats.ks_2samp(simulated, samples["CU_pct"]).statistic < 0.07
    assert simulated.mean() == pytest.approx(samples["CU_pct"].mean(), rel=0.1)
    centres = [((pl.col(axis.upper()) // 50 + 0.5) * 50).alias(axis) for axis in "xyz"]
    drilled = samples.group_by(centres).agg(pl.mean("CU_pct")).join(table, on=["x", "y", "z"])
    assert stats.spearmanr(drilled["CU_pct"], drilled["cu"]).statistic > 0.75
