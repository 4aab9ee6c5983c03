import runpy
from pathlib import Path


def test_no_released_name_has_gone():
    names = runpy.run_path(str(Path(__file__).with_name("names.py")))
    present = names["present_names"]()
    gone = {owner: each - present.get(owner, set()) for owner, each in names["released_names"]().items()}
    assert not {owner: each for owner, each in gone.items() if each}
