"""Rows of cells and the numbers in them, with no word on what they mean."""
