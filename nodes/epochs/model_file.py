"""A trained model as JSON, which can run no code when it is loaded."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, ValidationError

from ...runtime import Channel, Node, NodeError

MAX_FILE_BYTES = 2**25


def _finite_array(value: Any) -> NDArray[Any]:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("it is not an array of numbers") from None
    if not np.isfinite(array).all():
        raise ValueError("it has a number that is not finite")
    return array


Numbers = Annotated[NDArray[Any], PlainValidator(_finite_array), PlainSerializer(lambda each: each.tolist())]


class ModelFile(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format: str
    channels: list[str] = Field(min_length=1)
    units: list[str]
    rate: float = Field(gt=0)

    def fits_together(self) -> bool:
        """Whether its arrays fit one another. A ValueError or an IndexError says no as well."""
        raise NotImplementedError

    @classmethod
    def read(cls, path: Path, node_type: str) -> Self:
        problem = "its arrays do not fit one another"
        try:
            with path.open("rb") as file:
                content = file.read(MAX_FILE_BYTES).removeprefix(b"\xef\xbb\xbf")
            model = cls.model_validate_json(content)
            with np.errstate(all="ignore"):
                if len(model.units) == len(model.channels) and model.fits_together():
                    return model
        except OSError as error:
            raise NodeError(f"cannot read {path}: {error.strerror}", "load") from None
        except ValidationError as error:
            first = min(error.errors(), key=lambda each: each["loc"] != ("format",))
            problem = " ".join([*map(str, first["loc"]), first["msg"]])
        except (ValueError, IndexError):
            pass
        raise NodeError(
            f"{path.name} is not a {node_type}'s model ({problem}). Give the .model.json file of a run",
            "load",
        )

    def check_input(self, channels: list[Channel], rate: float) -> None:
        if not math.isclose(self.rate, rate, rel_tol=1e-3):
            raise NodeError(f"the model is for {self.rate:g} Hz, not {rate:g} Hz. Resample the input", "load")
        for channel, unit in zip(channels, self.units, strict=True):
            if channel.unit != unit:
                raise NodeError(f"the model has {channel.label} in '{unit}', not '{channel.unit}'", "load")

    def save(self, node: Node, indent: int | None = None) -> None:
        """To the file that the node claims, by way of a draft, since a crash must not leave half a model."""
        path = node.context.folder / node.claimed_files()[0]
        draft = path.with_name(path.name + ".part")
        try:
            draft.write_text(self.model_dump_json(indent=indent), encoding="utf-8")
            draft.replace(path)
        except OSError as error:
            node.notice(f"it goes on, but the model cannot be written to {path}: {error.strerror}")
        node.context.save()
