"""A result as JSON."""

from __future__ import annotations

import json
from dataclasses import asdict

import numpy as np

from ..tsp.result import Result

FORMAT = 1


def result_to_json(result: Result) -> str:
    """One object: the format version, and the result's fields under their own names."""
    return json.dumps(
        {"format": FORMAT, **asdict(result)}, default=np.ndarray.tolist, allow_nan=False
    )
