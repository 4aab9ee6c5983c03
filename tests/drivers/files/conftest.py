import shutil

import pytest

from lslgraph.drivers.files.formats import open_kind
from lslgraph.drivers.files.kinds import find_kind, main_file


@pytest.fixture
def carried(tmp_path_factory):
    """A recording's path on another host, which has only the files that its reader names."""

    def carry(path):
        host, main = tmp_path_factory.mktemp("host"), main_file(path)
        for file in {main, *open_kind(main, find_kind(main), None, None, None).companions}:
            (copy := host.joinpath(*file.parts[1:])).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        return host.joinpath(*path.parts[1:])

    return carry
