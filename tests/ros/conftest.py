import pytest

from tests.peers.ros import keep_to_loopback, ros_node


@pytest.fixture(autouse=True)
def loopback(monkeypatch):
    keep_to_loopback(monkeypatch)


@pytest.fixture
def peer(tmp_path, loopback):
    with ros_node(tmp_path) as running:
        yield running
