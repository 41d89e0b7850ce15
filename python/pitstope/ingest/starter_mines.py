"""The tables of `init`'s study that describe the two mines, with sizes that suit the blocks."""

import math
import re
from dataclasses import dataclass

from pitstope.deposit.grid import Grid, by
from pitstope.ingest.sizing import SLOPE, Sizes
from pitstope.ingest.survey import Survey
from pitstope.study.spelling import toml_value

PIT_COST, UNDERGROUND_COST = 2.5, 40.0  # per tonne
# In metres.
_STOPE, _CROWN_PILLAR, _STAND_OFF = (20, 20, 28), 40, 20
_MINING_WIDTH, _PIT_ADVANCE, _SHAFT_ADVANCE = 40, 100, 300
_COSTS_OF_A_METRE = {"shaft": 25_000, "ventilation": 10_000, "drive": 5_000}
_LONGEST_LIFE, _SPARE_PERIODS = 20, 3


@dataclass(frozen=True)
class Rates:
    """How many periods, and the tonnes in each."""

    periods: int
    mill: float
    pit: float
    underground: float


def rates(grid: Grid, sizes: Sizes) -> Rates | None:
    """None without tonnes. However small the deposit, a period has room for a few stopes."""
    if not sizes.ore_tonnes:
        return None
    least = 4 * sizes.block_tonnes * math.prod(_stope(grid, sizes))
    mill = max(_taylors_rate(sizes.ore_tonnes), least)
    underground = min(max(_taylors_rate(sizes.underground_tonnes), mill / 2, least), mill)
    pit = 1.25 * mill * (1 + sizes.strip_ratio)  # the first periods move more than their share
    periods = math.ceil(sizes.ore_tonnes / mill) + _SPARE_PERIODS
    return Rates(periods, mill, pit, underground)


def _taylors_rate(tonnes: float) -> float:
    """Taylor's rule gives a mine a life of 0.2 × tonnes^¼ years."""
    return float(tonnes / min(0.2 * tonnes**0.25, _LONGEST_LIFE)) if tonnes else 0.0


def rounded(number: float) -> str:
    """To two figures, as a stand-in deserves, and in millions where it is that large."""
    number = float(f"{number:.2g}")
    return f"{number / 1e6:.12g}e6" if number >= 1e6 else f"{number:.12g}"


def mines(found: Survey, sizes: Sizes) -> str:
    """Each table after a blank line. Those that the file cannot support are comments."""
    blocks = found.understood.blocks
    grid, rate = blocks.grid, rates(blocks.grid, sizes)
    below = _underground(grid, sizes, rate) + _pillar(grid, sizes) + _development(grid, sizes, rate)
    if found.is_pit_only:
        note = "\n# An underground mine needs grades, or a column of underground_value."
        below = note + _commented(below)
    text = _pit(found, sizes, rate) + below
    if rate is None:
        return (
            text + "\n# A [schedule], with pushbacks and fixed costs, needs tonnes or a density.\n"
        )
    text += _schedule(rate, sizes, found.is_pit_only)
    is_ready_made = blocks.has("pit_value") or blocks.has("underground_value")
    return text if is_ready_made else text + _stockpile(rate)


def _commented(text: str) -> str:
    return re.sub(r"(?m)^(?=[^#\n])", "# ", text)


def _whole_blocks(length: float, size: float, most: int) -> str:
    """The length rounded up to whole blocks, from one to `most`, which suits a small model."""
    return f"{max(min(math.ceil(length / size - 0.05), most), 1) * size:.12g}"


def _stope(grid: Grid, sizes: Sizes) -> list[int]:
    return [
        max(min(round(length * sizes.metre / size), count // 2), 1)
        for length, size, count in zip(_STOPE, grid.block_size, grid.shape, strict=True)
    ]


def _pit(found: Survey, sizes: Sizes, rate: Rates | None) -> str:
    grid = found.understood.blocks.grid
    slope = f"{SLOPE}  # EDIT: in degrees"
    if found.has_slopes:
        slope = '"slope"  # CHECK: the column of angles'
    most = min(grid.shape[:2]) // 10
    # Under the smaller side of a block, a width rules nothing out.
    size = max(grid.block_size[:2]) if most else min(grid.block_size[:2])
    width = _whole_blocks(_MINING_WIDTH * sizes.metre, size, most)
    text = f"""
[pit]
slope = {slope}
mining_cost = {PIT_COST}  # EDIT: per tonne
depth_cost = 0.0  # per tonne, for each unit of length below the top level
mining_width = {width}  # EDIT: the least room that a shovel needs on a bench
"""
    if rate is None:
        return text
    benches = max(round(_PIT_ADVANCE * sizes.metre / grid.block_size[2]), 4)
    return f"""{text}\
fixed_cost = {rounded(0.1 * rate.pit)}  # EDIT: in each period, from the pit's first to its last
capital_cost = 0.0  # paid in the pit's first period

[pit.pushbacks]
count = 3  # EDIT: the pit is mined in at most so many stages, each bench by bench
benches_per_period = {benches}  # EDIT: of {grid.block_size[2]:g} each, in one pushback
"""


def _underground(grid: Grid, sizes: Sizes, rate: Rates | None) -> str:
    stope = _stope(grid, sizes)
    lengths = [count * size for count, size in zip(stope, grid.block_size, strict=True)]
    text = f"""
[underground]
mining_cost = {UNDERGROUND_COST}  # EDIT: per tonne, with backfill
stope = {toml_value(stope)}  # EDIT: in blocks along i, j and k, so this is {by(lengths)}
levels = "shared"  # stopes stand on common floors, which the plan chooses
# CHECK: without these pillars, stopes that touch may share a period, and "largest void" then fails.
# rib_pillar = {min(grid.block_size[:2]):g}  # rock between stopes, if they are not backfilled
# sill_pillar = {grid.block_size[2]:g}  # the same between a stope and the one above it
"""
    if rate:
        text += f"""\
capital_cost = {rounded(20 * rate.underground)}  # EDIT: besides the shaft and tunnels
lead_time = 2  # EDIT: periods from that payment to the first stope
fixed_cost = {rounded(4 * rate.underground)}  # EDIT: in each period, from its first to its last
sequence = "top-down"  # or "bottom-up", "retreat" or "any"
"""
    return text + _vein(grid, sizes) if sizes.strike else text


def _vein(grid: Grid, sizes: Sizes) -> str:
    along = 1 if sizes.strike == "j" else 0
    length, height = (_stope(grid, sizes)[axis] * grid.block_size[axis] for axis in (along, 2))
    step = 0.5 * round(sizes.metre)
    return _commented(f"""
# CHECK: the ore is narrow, so box stopes take much waste with it. For stopes that follow its dip,
# remove stope above, and the # from each line of this table.
[underground.vein]
strike = "{sizes.strike}"
length = {length:.12g}  # EDIT: along the strike
height = {height:.12g}  # EDIT
width = {{min = {6 * step:g}, max = {40 * step:g}}}  # EDIT: horizontal, between the walls
min_dip = 50  # EDIT: the flattest that a wall may be
step = {step:g}  # the corners of the walls lie on multiples of this
overbreak = {step:g}  # EDIT: what falls from each wall
pillar = {20 * step:g}  # EDIT: between two stopes side by side
""")


def _pillar(grid: Grid, sizes: Sizes) -> str:
    thickness = _whole_blocks(_CROWN_PILLAR * sizes.metre, grid.block_size[2], grid.shape[2] // 4)
    across = max(grid.block_size[:2]), min(grid.shape[:2]) // 10
    return f"""
[pillar]
thickness = {thickness}  # EDIT: the rock left between the pit and the stopes under it
side = {_whole_blocks(_STAND_OFF * sizes.metre, *across)}  # EDIT: and the stopes beside it
"""


def _development(grid: Grid, sizes: Sizes, rate: Rates | None) -> str:
    x, y = (round(at, 3) for at in sizes.shaft)
    lines = [
        "\n[development]",
        f"shaft = [{x:.12g}, {y:.12g}]  # EDIT: its x and y. No pit may take it",
        f'drive_axis = "{sizes.drive_axis}"  # drives run this way, and should meet the ore',
    ]
    lines += [
        f"{work}_cost = {rounded(cost / sizes.metre)}  # EDIT: for each unit of length"
        for work, cost in _COSTS_OF_A_METRE.items()
    ]
    if rate:
        advance = rounded(max(_SHAFT_ADVANCE * sizes.metre, 2 * grid.block_size[2]))
        lines.append(f"shaft_advance = {advance}  # EDIT: the most depth in a period")
    return "\n".join(lines) + "\n"


def _schedule(rate: Rates, sizes: Sizes, is_pit_only: bool) -> str:
    ore = rounded(sizes.ore_tonnes)
    underground = f"underground_capacity = {rounded(rate.underground)}  # EDIT\n"
    return f"""
# Periods are years, and capacities are tonnes in a period. These suit the {ore} tonnes
# that would pay for milling at the stand-in prices.
[schedule]
periods = {rate.periods}  # EDIT: ore that is not mined by then is left
mill_capacity = {rounded(rate.mill)}  # EDIT
pit_capacity = {rounded(rate.pit)}  # EDIT: ore and waste
{_commented(underground) if is_pit_only else underground}"""


def _stockpile(rate: Rates) -> str:
    return f"""
[stockpile]
piles = 2  # pit ore may wait in at most so many piles, each fully mixed
capacity = {rounded(1.5 * rate.mill)}  # EDIT: tonnes, in all
rehandle_cost = 1.0  # EDIT: per tonne reclaimed
"""
