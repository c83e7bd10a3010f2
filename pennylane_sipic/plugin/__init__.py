"""The PennyLane side: operations, folding a circuit into a chip setting, the device. Private."""
