"""What follows from the rules' declarations, and the checker's independence of the ledger."""

import dataclasses
import pickle

import numpy as np
import pytest

import pitstope as ps
from pitstope.ingest.load import load_deposit
from pitstope.methods.catalogue import METHODS
from pitstope.model.cropping import possible_pit, possible_stopes
from pitstope.plan import ledger
from pitstope.runtime.control import Control

AFTER_PIT = {"schedule.underground_start": "after-pit"}


def column(changes):
    """Ore on top, then waste, then a stope that loses 1,000."""
    blocks = {"tonnes": np.full((1, 1, 3), 1000.0), "au": np.array([[[1.0, 0.0, 5.0]]])}
    return ps.Study(
        blocks,
        model={"block_size": [10, 10, 10]},
        economics={"processing_cost": 10, "discount_rate": 0.1, "products": {"au": {"price": 20}}},
        pit={"slope": 45, "mining_cost": 11},
        underground={"mining_cost": 11, "stope": [1, 1, 1]},
        pillar={"thickness": 20},
        schedule={"periods": 2},
    ).replace(changes)


def target(material, **terms):
    return {f"uncertainty.targets.{material}": {"amount": 1000, **terms}}


@pytest.mark.parametrize(
    ("changes", "blocks", "stopes"),
    [
        ({}, 1, 0),
        ({"schedule.mill_capacity": 1000} | AFTER_PIT, 1, 0),
        ({"schedule.pit_capacity": {"min": 1}}, 3, 0),
        ({"schedule.pit_capacity": {"min": 1}} | AFTER_PIT, 3, 1),
        ({"schedule.mill_capacity": {"min": 1}}, 3, 1),
        ({"schedule.underground_capacity": {"min": 1}}, 1, 1),
        (target("ore", over_cost=9), 1, 0),
        (target("waste", under_cost=9), 3, 0),
        (target("ore", under_cost=0.5), 3, 0),  # it repays 0.5 × 1.1² of each tonne's loss of 1
        (target("ore", under_cost=0.9), 3, 1),
        (target("ore", under_cost=0.1, mine="pit") | AFTER_PIT, 3, 1),
    ],
)
def test_only_a_rule_that_can_repay_a_loss_keeps_losing_ground(changes, blocks, stopes):
    given = load_deposit(column(changes)), METHODS["joint"].rules, Control()
    assert (len(possible_pit(*given).blocks), len(possible_stopes(*given))) == (blocks, stopes)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_can_send_its_rules_to_a_worker(method):
    rules = METHODS[method].rules
    assert pickle.loads(pickle.dumps(rules)) == rules
    assert len(set(rules)) == len(rules)


@pytest.mark.parametrize("method", ["pit-schedule", "candidates", "joint"])
def test_the_checker_catches_an_error_in_the_ledger(method, monkeypatch):
    true = ledger.yields

    def too_cheap(*arguments):
        found = true(*arguments)
        return dataclasses.replace(found, base=0.99 * found.base)

    monkeypatch.setattr(ledger, "yields", too_cheap)
    with pytest.raises(ps.CheckError, match="cash_flow in period 1"):
        ps.solve(column({}), method, iterations=2, threads=1)
