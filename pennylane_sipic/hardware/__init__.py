"""A real chip: its description, heaters, detectors and log.

This folder is private, and does not import PennyLane. The chip makes pairs of photons. The idler
photon crosses the departure mesh, and the signal photon the arrival mesh. A mesh is a network of
Mach–Zehnder interferometers (MZIs), whose phases are set by heaters.
"""
