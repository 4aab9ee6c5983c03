"""The node contract: everything that a node's author imports."""

from .chunk import Chunk, Gap
from .errors import DeviceError, NodeError
from .node import Device, Node, Output, Playback, command
from .params import Duration, InputFile
from .stream import Channel, Stream

__all__ = [
    "Channel",
    "Chunk",
    "Device",
    "DeviceError",
    "Duration",
    "Gap",
    "InputFile",
    "Node",
    "NodeError",
    "Output",
    "Playback",
    "Stream",
    "command",
]
