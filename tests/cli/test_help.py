"""`--help` on a terminal of 80 columns."""

import re

import pytest
import typer.main
from typer.testing import CliRunner

from lslgraph.cli.main import COMMANDS, app

ROOT = typer.main.get_command(app)


def help_of(*words):
    result = CliRunner().invoke(app, [*words, "--help"], env={"COLUMNS": "80"})
    assert result.exit_code == 0
    assert max(map(len, result.output.splitlines())) <= 80
    return result.output


def unwrapped(text):
    return "".join(text.split())


def test_each_command_stands_under_its_heading_with_a_whole_sentence():
    sections = dict(re.findall(r"^(\w[^:\n]*):\n((?:  .*\n)+)", help_of(), re.MULTILINE))
    assert list(sections) == ["Options", *COMMANDS]
    listed = {
        name: (heading, sentence)
        for heading in COMMANDS
        for name, sentence in re.findall(r"^  (\S+) +(.*\n(?:   .*\n)*)", sections[heading], re.MULTILINE)
    }
    assert listed.keys() == ROOT.commands.keys()
    assert listed["stop"][0] == listed["mark"][0] != listed["export"][0]
    for name, (_, sentence) in listed.items():
        assert re.search(r"[^.]\.$", sentence), name
        assert unwrapped(ROOT.commands[name].help).startswith(unwrapped(sentence)), name


@pytest.mark.parametrize("name", ROOT.commands)
def test_a_command_explains_itself_and_each_parameter_in_full(name):
    command, shown = ROOT.commands[name], help_of(name)
    for text in (command.help, *(param.help for param in command.params)):
        assert text and text.endswith(".") and not text.endswith("..")
        assert unwrapped(text) in unwrapped(shown)
    assert not re.search(r"<(str|path|list)|\[\[", shown)


def test_usage_shows_which_arguments_are_optional_and_which_repeat():
    assert help_of("send").splitlines()[0].endswith("send [OPTIONS] NODE COMMAND [ARGUMENT...]")
