"""The report of ``--dry-run``: the time, current and power that a run would need."""

from __future__ import annotations

import json

from ..hardware.chip import Chip
from ..hardware.lab.bench import Bounds, warn_if_unlimited
from ..hardware.load import Demand, Load, hint_of_power
from .terminal import as_rows


def dry_run_report(
    demand: Demand, bounds: Bounds, chip: Chip, basis: str, *, as_json: bool = False
) -> str:
    """Return the report as text. ``basis`` says where the figures of ``demand`` come from."""
    assert demand.layout is not None
    hours = demand.seconds / 3600
    bound = Load.of(bounds(chip, demand.layout), chip)
    warn_if_unlimited(chip, bound)
    if as_json:
        figures = {"peak": vars(demand.peak), "at_most": vars(bound)}
        return json.dumps({"hours": hours, "settings": demand.settings, **figures}) + "\n"
    rows = {
        "dry run": f"no driver was called, and nothing was written; {basis}",
        "lab time": f"{hours:,.4g} hours",
        "settings": f"{demand.settings:,}, of {len(demand.layout.places)} heaters",
        "peak": str(demand.peak),
        "at most": f"{bound}{hint_of_power(chip)}",
    }
    return as_rows(rows)
