"""How `--help` is laid out. Contexts and formatters are Any, as newer Typers have their own copy of Click."""

import inspect
import itertools
import re
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup


class Command(TyperCommand):
    """Shows its arguments as they are typed, without Python's names for their types."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *map(_usage, self._arguments())]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        if arguments := self._arguments():
            with formatter.section("Arguments"):
                formatter.write_dl([(_name(argument), argument.help or "") for argument in arguments])
        options = [param for param in self.get_params(ctx) if not isinstance(param, TyperArgument)]
        with formatter.section("Options"):
            formatter.write_dl([record for option in options if (record := option.get_help_record(ctx))])

    def _arguments(self) -> list[TyperArgument]:
        return [param for param in self.params if isinstance(param, TyperArgument)]


class Commands(TyperGroup):
    """Lists the commands under their headings, each with its whole first sentence."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        by_heading = itertools.groupby(self.commands.items(), lambda item: vars(item[1])["rich_help_panel"])
        for heading, commands in by_heading:
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), _first_sentence(one.help)) for name, one in commands])


def _first_sentence(text: str | None) -> str:
    return re.split(r"(?<=\.)\s", inspect.cleandoc(text or ""))[0]


def _name(argument: TyperArgument) -> str:
    return argument.metavar or str(argument.name).upper()


def _usage(argument: TyperArgument) -> str:
    piece = _name(argument) + ("..." if argument.nargs == -1 else "")
    return piece if argument.required else f"[{piece}]"
