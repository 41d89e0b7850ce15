"""The sections of the report, in order.

To add one, write a module with `section(view: View) -> PageSection | None`, which gives None for
a plan that it has nothing to say about, and name it here. Its charts then reach `Plan.plot` too.
`shells.py` is a short example.
"""

import importlib
from collections.abc import Iterator

from pitstope.report.parts import PageSection, View

_MODULES = (
    "decision",
    "buildability",
    "candidates",
    "deterministic",
    "strategies",
    "depths",
    "shells",
    "replan",
    "slices",
    "solids",
    "pushbacks",
    "underground",
    "schedule",
    "routes",
    "risk",
    "development",
    "chance",
    "mines",
    "gap",
    "assumptions",
)


def sections(view: View) -> Iterator[PageSection]:
    """Each section that applies to the plan, built only when its turn comes."""
    for name in _MODULES:
        if section := importlib.import_module(f"pitstope.report.{name}").section(view):
            yield section
