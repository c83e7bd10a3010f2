"""Fitting a chip to its counts. Start at ``calibrate.py``."""
