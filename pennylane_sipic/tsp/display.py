"""Describing a result for people: as rows of text, and as HTML for notebooks."""

from __future__ import annotations

import math
from html import escape
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .result import DeviceShare, Result, Stage

_MOST_NAMES = 60  # of a tour in a notebook
_ROUNDING = 1e-5  # two simulations of one X agree to this, even in single precision
_FEW_MODES = 6  # up to this, random answers to windows gain about as much as trained ones
_WINDOW_STAGES = ("windows", "joining")


def as_html(result: Result) -> str:
    rows = summary(result, arrow="→", most_names=_MOST_NAMES)
    cells = "".join(
        f'<tr><th>{label}</th><td style="text-align:left">{escape(text)}</td></tr>'
        for label, text in rows.items()
    )
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="display:flex;gap:1em;align-items:start">'
        f"{_heat_map(result)}<table>{cells}</table></div>"
    )


def summary(result: Result, *, arrow: str = "->", most_names: float = math.inf) -> dict[str, str]:
    """Return the route and the main figures, each under its label, as the command prints them."""
    stops = [*result.tour, result.tour[0]] if result.closed else result.tour
    if len(stops) > most_names:
        stops = [*stops[: int(most_names) - 5], "…", *stops[-4:]]
    rows = {
        "tour" if result.closed else "path": f" {arrow} ".join(stops),
        "length": f"{result.length:.10g}",
        "overlap": _overlap(result),
    }
    if result.lower_bound is not None:
        rows["length"] += f", {_gap_to_optimal(result.length, result.lower_bound)}"
    if result.contrast is not None:
        rows["contrast"] = f"{result.contrast:z.2f} (1 is perfect, 0 is chance)"
    if result.runs is not None and result.guessing is not None:
        rows["runs"] = _against_guessing(result.runs, result.runs_on_tour, result.guessing)
    rows["qubits"] = str(result.qubits)
    rows["stages"] = _stages(result)
    if result.laboratory_hours is not None:
        rows["lab time"] = f"{result.laboratory_hours:,.4g} h"
    if result.shots is not None:
        rows["spent"] = f"{result.circuits:,} circuits, {result.shots:,} shots"
    for number, share in enumerate(result.devices or [], start=1):
        rows[f"device {number}"] = _share(share)
    if (error := result.strawberryfields_error) is not None:
        subject = "X" if result.correlation_error is None else "the model's X"
        text = f"{subject} on Strawberry Fields differs by {error:.1e}, here and at a dense setting"
        rows["verified"] = text if error <= _ROUNDING else f"no: {text}"
    return rows


def names_in_x(result: Result) -> list[str]:
    """Return a name for each row of the result's X."""
    rows = len(result.correlation)
    if result.of_window:
        return [str(piece) for piece in range(1, rows + 1)]
    names = [result.tour[stop] for stop in np.argsort(result.order)]
    if not result.closed:
        names.append("(ends)")
    # Any further row is that of a city that was put halfway along a fixed edge.
    return names + ["(fixed edge)"] * (rows - len(names))


def origin_of_x(result: Result) -> str | None:
    """Say how X came about, or return None if a run of the whole problem was trained to it."""
    names = [stage.name for stage in result.stages]
    if result.of_window:
        return "in the last window" if "windows" in names else "set directly; no window ran"
    if result.repaired:
        return "set after a classical repair"
    if result.length in [stage.length for stage in result.stages if _is_a_run(stage)]:
        return None
    if result.stages[0].classical and result.length == result.stages[0].length:
        return "set to the tour that the search began with"
    origin = "windows" if names[-1] in _WINDOW_STAGES else "computer"
    return f"set to the tour that the {origin} gave"


def _overlap(result: Result) -> str:
    if not result.correlation.any():
        return "not measured"
    origin = origin_of_x(result)
    return f"{result.overlap:.1%} ({origin})" if origin else f"{result.overlap:.1%}"


def _against_guessing(runs: int, hits: int | None, chance: float) -> str:
    text = f"{hits} of {runs} ended on this tour; guessing would give {runs * chance:.3g}"
    finds_it = 1 - (1 - chance) ** runs
    return f"{text}, and find it {finds_it:.0%} of the time" if finds_it >= 0.005 else text


def _share(share: DeviceShare) -> str:
    parts = [f"{share.runs:,} run{'' if share.runs == 1 else 's'}"]
    if share.laboratory_hours is not None:
        parts.append(f"{share.laboratory_hours:,.4g} h")
    if share.shots is not None:
        parts.append(f"{share.shots:,} shots")
    if share.contrast is not None:
        parts.append(f"contrast {share.contrast:z.2f}")
    if share.failure:
        parts.append("then it failed")
    return ", ".join(parts)


def _is_a_run(stage: Stage) -> bool:
    return not stage.classical and stage.name not in _WINDOW_STAGES


def _gap_to_optimal(length: float, bound: float) -> str:
    if bound >= length:
        return "optimal"
    if bound == 0:
        return "with no bound above 0"
    percent = 100 * (length / bound - 1)
    digits = 1 if percent >= 0.1 else 2
    rounded_up = math.ceil(percent * 10**digits) / 10**digits
    return f"within {rounded_up:.{digits}f}% of optimal"


def _stages(result: Result) -> str:
    text = ", ".join(map(_stage, result.stages))
    modes = len(result.correlation)
    if len(result.window_lengths) and result.of_window and modes <= _FEW_MODES:
        text += f" (through {modes} modes, guessed orders would gain too)"
    return text


def _stage(stage: Stage) -> str:
    name = f"{stage.name} (classical)" if stage.classical else stage.name
    return f"{name} no tour" if stage.length is None else f"{name} {stage.length:.10g}"


def _heat_map(result: Result) -> str:
    """Draw X as a small SVG picture."""
    X = result.correlation
    side = len(X)
    size = max(1.0, side / 80)  # the squares of a large X are enlarged, so that they can be seen
    squares = "".join(
        f'<rect x="{j}" y="{i}" width="{size}" height="{size}" opacity="{X[i, j]:.2f}"/>'
        for i, j in np.argwhere(X > 0.02)
    )
    return (
        f'<svg width="160" height="160" viewBox="0 0 {side} {side}" fill="#08519c" '
        f'style="flex:none;background:#f0f5fb"><title>X</title>{squares}</svg>'
    )
