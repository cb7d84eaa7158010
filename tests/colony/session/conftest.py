import pytest

from colony.session.session import Session


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    """Drawing it would take most of these tests' time."""
    monkeypatch.setattr(Session, "_report", lambda self: None)
