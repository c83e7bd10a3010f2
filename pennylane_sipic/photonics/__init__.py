"""Ideal optics, on arrays and on Strawberry Fields. No PennyLane. Private."""
