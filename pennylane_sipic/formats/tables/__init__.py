"""From rows of cells to a problem. Start at ``verdict.py``."""
