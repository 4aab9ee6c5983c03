import enum
from typing import Annotated, Literal

import pytest
import yaml
from pydantic import BaseModel, Field, TypeAdapter

from lslgraph.cli.commands.nodes import parameters_of
from lslgraph.nodes.signal.common import Labels
from lslgraph.runtime import Duration, InputFile, Node
from lslgraph.runtime.contract.params import params_model
from lslgraph.runtime.graph.reference import loadable_types


class Side(enum.Enum):
    LEFT = "left"
    RIGHT = "right"


class Step(BaseModel):
    length: Duration = 90
    steps: "list[Step]" = []


@pytest.mark.parametrize(
    ("annotation", "default", "words"),
    [
        (Duration, 0.01, ("duration", "10 ms")),
        (Duration, 300, ("duration", "5 min")),
        (Duration, "250 ms", ("duration", "250 ms")),
        (Duration | None, None, ("duration", "null")),
        (tuple[Duration, Duration], (0, 1.5), ("pair of durations", "[0 s, 1.5 s]")),
        (Labels, ["stim", "5", "no"], ("text or list of texts", '[stim, "5", "no"]')),
        (Labels | None, ["stim"], ("text, list of texts, or null", "[stim]")),
        (Annotated[float, Field(gt=0)] | None, None, ("number above 0", "null")),
        (Annotated[float, Field(ge=1e-6, le=1e9)], 1e-5, ("number from 0.000001 to 1000000000", "0.00001")),
        (Annotated[int, Field(ge=1)] | str, 2, ("whole number from 1 up, or text", "2")),
        (Literal[1, 2, 4], 4, ("`1`, `2` or `4`", "4")),
        (Side, Side.LEFT, ("`left` or `right`", "left")),
        (list[tuple[float, float]], [], ("list of pairs", "[]")),
        (list[Step], [Step()], ("list of mappings", "[{length: 90 s, steps: []}]")),
        (InputFile, ..., ("path", None)),
        (bool, False, ("true or false", "false")),
    ],
)
def test_types_and_defaults_read_as_they_are_said(annotation, default, words):
    node = type("Example", (Node,), {"__annotations__": {"value": annotation}, "value": default})
    (parameter,) = parameters_of(node)
    assert (parameter.type, parameter.default) == words


def test_a_default_as_it_is_shown_can_be_written_in_a_graph():
    for name, node in loadable_types().items():
        model = params_model(node)
        for parameter in (one for one in parameters_of(node) if one.default is not None):
            field = model.model_fields[parameter.name]
            adapter = TypeAdapter(field.rebuild_annotation())
            shown = adapter.validate_python(yaml.safe_load(parameter.default))
            assert shown == adapter.validate_python(field.get_default(call_default_factory=True)), (
                name,
                parameter,
            )
