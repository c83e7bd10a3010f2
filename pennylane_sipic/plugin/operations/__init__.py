"""The photonic operations, each with its decomposition into qubit gates. Private.

A register is the group of wires that stands for one photon. Its basis state k, with the most
significant wire first, is the photon in waveguide k. A waveguide is also called a mode.
"""
