"""The photonic operations, each with its decomposition into qubit gates. Private."""
