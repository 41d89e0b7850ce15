"""Refuses an integer program that would not fit, before it is built."""

from pitstope.memory import require_memory


def require_exact_memory(units: int) -> None:
    """For one integer program of this many blocks and stopes."""
    require_memory(
        30_000 * units,  # some 30 rows each, and a kilobyte for each row inside HiGHS
        f"an integer program of {units:,} blocks and stopes",
        "Leave out --path exact, or reblock or crop the model.",
    )
