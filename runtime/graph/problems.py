"""What is wrong with a graph, and where."""

from dataclasses import dataclass

from ..errors import UserError

MOST_SHOWN = 100


@dataclass(frozen=True, order=True)
class Place:
    """A line of a file, or (with line 0) a whole file or a command-line option."""

    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


@dataclass(frozen=True, order=True)
class Problem:
    place: Place
    message: str

    def __str__(self) -> str:
        return f"{self.place}: " + self.message.replace("\n", "\n    ")


class GraphError(UserError):
    """Every problem that was found, in the order of their lines."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda problem: problem.place)
        lines = [str(problem) for problem in self.problems[:MOST_SHOWN]]
        if len(self.problems) > MOST_SHOWN:
            lines.append(f"... and {len(self.problems) - MOST_SHOWN} more")
        super().__init__("\n".join(lines))
