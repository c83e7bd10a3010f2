import pytest


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """These tests write thousands of lines, and none of them cuts the computer's power."""
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
