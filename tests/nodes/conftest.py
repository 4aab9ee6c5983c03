import pytest

from support.subject import plug_in_card


@pytest.fixture
def card(tmp_path, monkeypatch):
    plug_in_card(monkeypatch, tmp_path / "card")
    return tmp_path / "card"
