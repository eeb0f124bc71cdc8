import pytest

import surveys


@pytest.fixture
def solves(monkeypatch):
    return surveys.spy_on_solves(monkeypatch)
