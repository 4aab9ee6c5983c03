"""A stream's shape as JSON, for our own processes, and as the XML of LSL and XDF."""

import dataclasses
import json
import re
import socket
import zlib
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from .stream import Channel, Stream

NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def to_json(stream: Stream) -> dict[str, Any]:
    return dataclasses.asdict(stream)


def from_json(fields: dict[str, Any]) -> Stream:
    channels = tuple(
        Channel(**{**channel, "position": channel["position"] and tuple(channel["position"])})
        for channel in fields["channels"]
    )
    return Stream(**{**fields, "channels": channels})


def to_xml(stream: Stream) -> str:
    """The `info` document, with channels in the standard `desc` fields."""
    info = Element("info")
    _add(
        info,
        name=stream.name,
        type=stream.type,
        channel_count=len(stream.channels),
        channel_format="double64" if stream.format == "float64" else stream.format,
        source_id=stream.source_id,
        nominal_srate=repr(float(stream.rate)),
        version="1.1",
        created_at=0,
        uid=stream.source_id,
        session_id="default",
        hostname=socket.gethostname(),
    )
    desc = SubElement(info, "desc")
    channels = SubElement(desc, "channels")
    for channel in stream.channels:
        element = _add(SubElement(channels, "channel"), label=channel.label, unit=channel.unit)
        _add(element, type=channel.type or stream.type)
        if channel.position:
            x_mm, y_mm, z_mm = (1000 * metres for metres in channel.position)
            _add(SubElement(element, "location"), X=x_mm, Y=y_mm, Z=z_mm)
    # Without this, pyxdf spreads the stamps evenly and hides short gaps.
    _add(SubElement(desc, "synchronization"), can_drop_samples="true")
    if stream.meta:
        _add(desc, lslgraph=json.dumps(stream.meta))
    return '<?xml version="1.0"?>' + tostring(info, encoding="unicode")


def identify(stream: Stream, identity: str) -> Stream:
    """Outside readers reconnect by source_id: it survives a restart, and changes with the shape."""
    shape = zlib.crc32(to_xml(stream.replace(source_id="")).encode())
    return stream.replace(source_id=f"{identity}:{stream.name}:{shape:08x}")


def _add(parent: Element, **children: object) -> Element:
    for tag, value in children.items():
        SubElement(parent, tag).text = NOT_IN_XML.sub("\ufffd", str(value))
    return parent
