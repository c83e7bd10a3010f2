"""Ideal optics, on arrays and on Strawberry Fields.

This folder is private, and does not import PennyLane. MZI stands for Mach–Zehnder interferometer.
A *mode* is one waveguide. Of each pair of photons, the idler crosses the departure mesh, and the
signal crosses the arrival mesh.
"""
