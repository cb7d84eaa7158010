import pytest


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    """Drawing it would take most of these tests' time."""
    monkeypatch.setattr("colony.session.reporting.report_sitting", lambda *_, **__: None)
