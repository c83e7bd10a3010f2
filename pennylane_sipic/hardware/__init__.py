"""A real chip: its description, heaters, detectors and log. No PennyLane. Private."""
