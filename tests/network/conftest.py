import pytest

from spanplan.core.stock.network.optimisers import enumeration


@pytest.fixture(autouse=True)
def searched_however_small(request, monkeypatch):
    """The networks that brute force can check are small, and it is the search that they are to test."""
    if getattr(request, "param", "searched") == "searched":
        monkeypatch.setattr(enumeration, "MOST_ALLOCATIONS", 0)
