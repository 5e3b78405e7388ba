import pytest

from marketsim.traffic import traffic_game


@pytest.fixture(params=["joint", "kernel"])
def route(request, monkeypatch):
    """Runs a test twice: small linear games go to the joint BC-MLCP, and then to the kernel."""
    if request.param == "kernel":
        monkeypatch.setattr(traffic_game, "_SMALL_CLASSES", 0)
    return request.param
