"""The tables of a study as typed classes, which `Study` takes in place of dictionaries."""

from pitstope.study.candidates import Candidates
from pitstope.study.chance import Chance
from pitstope.study.development import CostByDepth, Development, GradeLimits, RockClass
from pitstope.study.economics import ByMine, Economics, Process, Product, StockpileSection
from pitstope.study.fields import Box
from pitstope.study.mines import DesignedStopes, Opportunity, Pillar, Pit, Pushbacks, Underground
from pitstope.study.model import Fill, Model
from pitstope.study.schedule import Range, ScheduleSection
from pitstope.study.study import Settings
from pitstope.study.uncertainty import Blend, TargetSection, Uncertainty
from pitstope.study.veins import Overbreak, Vein, Widths

# Their own names tell them from other classes of the package.
Schedule = ScheduleSection
Stockpile = StockpileSection
Target = TargetSection

__all__ = [
    "Blend",
    "Box",
    "ByMine",
    "Candidates",
    "Chance",
    "CostByDepth",
    "DesignedStopes",
    "Development",
    "Economics",
    "Fill",
    "GradeLimits",
    "Model",
    "Opportunity",
    "Overbreak",
    "Pillar",
    "Pit",
    "Process",
    "Product",
    "Pushbacks",
    "Range",
    "RockClass",
    "Schedule",
    "Settings",
    "Stockpile",
    "Target",
    "Uncertainty",
    "Underground",
    "Vein",
    "Widths",
]
