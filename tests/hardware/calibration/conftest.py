import pytest


@pytest.fixture
def one_start(monkeypatch):
    """For counts that no guess can explain, on which the search would spend all of its starts."""
    monkeypatch.setattr("pennylane_sipic.hardware.calibration.diagnosis._STARTS", {"full": 1})
