"""The PennyLane side: the operations, the device, and the tools that take a QNode. Private.

A circuit passes through ``preprocess.py`` and ``fold.py``. It then ends in ``simulate.py`` on the
ideal chip, or in ``counting.py`` on an imperfect or a real one.
"""
