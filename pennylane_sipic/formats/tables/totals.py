"""Rows and columns that sum up the others, and are no cities."""

from __future__ import annotations

import numpy as np

from ...tsp.distances import Array
from ..cells.table import heading
from ..text import Place, place_name

_WORDS = {
    "total", "totals", "grand total", "subtotal", "sub total", "sum", "all", "average", "mean",
    "gesamt", "gesamtergebnis", "summe", "totale", "totale complessivo", "total général",
    "total general", "somme", "suma", "totaal", "razem", "итого", "всего", "合计", "合計",
}  # fmt: skip


def is_called_total(name: str) -> bool:
    return heading(name) in _WORDS


def mentions_a_total(name: str) -> bool:
    return not _WORDS.isdisjoint(heading(name).split())


def left_out_total(place: Place) -> str:
    return f"{place_name(place)} (a total)"


def sums_up(last: Array, others: Array, *, rounded: bool, or_averages: bool = False) -> bool:
    """Whether ``last`` holds the sums of the other rows, perhaps to a spreadsheet's rounding."""
    with np.errstate(over="ignore", invalid="ignore"):
        sums = others.sum(axis=0, where=~np.isnan(others))
        filled = ~np.isnan(last)
        divisors = [1, len(others), max(1, len(others) - 1)] if or_averages else [1]
        return len(others) > 1 and any(
            np.allclose(last[filled], sums[filled] / divisor, rtol=5e-3 if rounded else 1e-6)
            for divisor in divisors
        )
