"""From a study to its deposit."""

from dataclasses import replace

import numpy as np

from pitstope.bad_rows import BadRows, BadRowsError
from pitstope.deposit.blocks import BlockModel
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.estimate import keep_estimates
from pitstope.deposit.simulations import Simulations
from pitstope.deposit.slopes import ListedArcs
from pitstope.errors import InputError
from pitstope.formats.frames import from_memory
from pitstope.formats.minelib import read_precedence
from pitstope.formats.read import read_table
from pitstope.formats.table import Hints, RaggedRowsError, Table
from pitstope.ingest.areas import mark_areas
from pitstope.ingest.block_table import Understood, build_blocks
from pitstope.ingest.datamine_grid import with_datamine_grid
from pitstope.ingest.sense import check_sense
from pitstope.ingest.simulations import load_simulations
from pitstope.ingest.sub_block_deposit import with_sub_blocks
from pitstope.ingest.surfaces import Surface, read_surface
from pitstope.study import Study


def load_deposit(study: Study) -> Deposit:
    """Read the files that a study names."""
    understood, simulations = understand(study, load_table(study))
    blocks = mark_areas(understood.blocks, study.settings, study.folder)
    deposit = Deposit(study.settings, blocks, _listed_arcs(study, blocks), simulations)
    underground = study.settings.underground
    return with_sub_blocks(deposit) if underground and underground.vein else deposit


def understand(study: Study, table: Table) -> tuple[Understood, Simulations | None]:
    """The blocks that a study makes of its table, checked for physical sense."""
    understood = build_blocks(table, study.settings, load_topography(study))
    doubts = check_sense(study.settings, understood)
    blocks, simulations = load_simulations(
        study, table, keep_estimates(study.settings, understood.blocks)
    )
    blocks = replace(blocks, warnings=(*blocks.warnings, *doubts))
    return replace(understood, blocks=blocks), simulations


def load_table(study: Study) -> Table:
    """The study's block model as it is stored, before any column has a meaning."""
    model = study.settings.model
    hints = Hints(model.header, model.sheet, model.encoding, model.decimal)
    if model.path is None:
        return with_datamine_grid(from_memory(study.given_blocks, hints), model)
    try:
        return with_datamine_grid(read_table(study.folder / model.path, hints), model)
    except RaggedRowsError as error:  # list the faults of the other rows with them
        bad = BadRows(error.faults, error.count)
        with bad.gathering():
            build_blocks(error.rest, study.settings, None)
        raise BadRowsError(bad.faults, bad.count) from None


def load_topography(study: Study) -> Surface | float | None:
    """The ground of `[model.fill]`: a surface, or one elevation."""
    model = study.settings.model
    if model.fill is None:
        return None
    given = model.fill.topography
    if not isinstance(given, str):
        return given
    return read_surface(study.folder / given, model.fill.layer, model)


def _listed_arcs(study: Study, blocks: BlockModel) -> ListedArcs | None:
    given = study.settings.pit and study.settings.pit.precedence
    if given is None:
        return None
    if blocks.shares is not None:
        raise InputError(
            f"[pit] precedence counts the rows of {blocks.source}, and these are no longer its "
            "blocks after sub-blocks, reblock, air or fill. Use slope instead."
        )
    if isinstance(given, str):
        tails, heads = read_precedence(study.folder / given, len(blocks))
        return ListedArcs(tails.astype(np.uint32), heads.astype(np.uint32))
    pairs = np.array(given, np.uint32).reshape(-1, 2)
    if (wrong := (pairs >= len(blocks)).any(axis=1)).any():
        raise InputError(
            f"[pit] precedence has the pair {pairs[wrong.argmax()].tolist()}, but the blocks of "
            f"{blocks.source} are numbered from 0 to {len(blocks) - 1}, in the order of its rows."
        )
    return ListedArcs(*np.ascontiguousarray(pairs.T))
