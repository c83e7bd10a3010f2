"""Descent on a batch of matrices through any PennyLane device; jobs and workers. Private."""
