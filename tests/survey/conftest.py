import pytest

from leastwork.survey import task


@pytest.fixture
def solves(monkeypatch):
    """The arguments of every solve in this process."""
    calls = []
    geodesic = task.geodesic

    def counted(model, **arguments):
        calls.append(arguments)
        return geodesic(model, **arguments)

    monkeypatch.setattr(task, "geodesic", counted)
    return calls
