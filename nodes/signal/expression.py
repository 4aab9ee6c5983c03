"""Channels from formulas."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...runtime import Chunk, Node, NodeError, Stream
from .bands import covering, window_of
from .common import Label
from .formula import Formula, FormulaError
from .measured import in_unit, measured_columns, with_measured

MAX_FORMULAS = 1024
EACH = "x"


class Expression(Node):
    """Work out new channels from the input's, sample by sample.

    A formula has numbers, channels, arithmetic, comparisons and NumPy's common functions. A label with a
    space goes in backticks. A comparison gives 1 or 0, and NaN if a value is NaN.
    """

    channels: Annotated[dict[Label, str], Field(min_length=1, max_length=MAX_FORMULAS)] | None = None
    """Each new channel's formula, such as {ratio: "`Cz theta` / `Cz beta`"}. It may use those before it."""
    each: str | None = None
    """In place of that, one formula of `x` for every channel, such as log10(x). Triggers pass as they are."""
    unit: str = ""
    """The unit of the result."""

    def describe(self) -> Stream:
        if (self.channels is None) == (self.each is None):
            raise NodeError("give either `channels` or `each`", "channels" if self.each is None else "each")
        self._formulas()
        if self.channels is None:
            return in_unit(self.input, self.unit)
        return covering(
            Stream.signal(self.channels, self.input.rate, self.unit, "Misc"), window_of(self.input)
        )

    def _formulas(self) -> dict[str, Formula]:
        names = self.input.labels if self.channels else [EACH]
        formulas = {}
        for label, text in (self.channels or {EACH: self.each or ""}).items():
            try:
                formulas[label] = Formula(text, tuple(dict.fromkeys(names)))
            except FormulaError as error:
                whose, param = (f" of '{label}'", "channels") if self.channels else ("", "each")
                raise NodeError(f"in the formula{whose}, {error}", param) from None
            names.append(label)
        return formulas

    def setup(self) -> None:
        self.formulas = self._formulas()
        uses = {name for formula in self.formulas.values() for name in formula.uses}
        self.used = [label for label in dict.fromkeys(self.input.labels) if label in uses]
        self.columns = self.input.indices(self.used) if self.channels else measured_columns(self.input)

    def process(self, chunk: Chunk) -> Chunk:
        given = chunk.data[:, self.columns].astype(np.float64)
        if not self.channels:
            return with_measured(chunk, self.columns, self.formulas[EACH]({EACH: given}))
        values, data = dict(zip(self.used, given.T, strict=True)), np.empty((len(chunk), len(self.formulas)))
        for column, (label, formula) in enumerate(self.formulas.items()):
            data[:, column] = formula(values)
            values.setdefault(label, data[:, column])  # an input keeps its name
        return chunk.with_data(data)


NODE_TYPES = {"expression": Expression}
