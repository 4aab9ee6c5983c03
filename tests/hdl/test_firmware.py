"""Builds the firmware, and runs it on a simulated 8051, where the FX2's registers are plain memory."""

import re
import shutil
import struct
import subprocess

import pytest

from lslgraph.drivers.fpga import protocol
from lslgraph.hdl.firmware import build

pytestmark = pytest.mark.skipif(
    not (shutil.which("sdcc") and shutil.which("s51")), reason="needs sdcc and s51"
)

PUBLISHED = {
    0xE601: 0x03, 0xE602: 0x00, 0xE603: 0x00, 0xE609: 0x00, 0xE60B: 0x03, 0xE610: 0x20, 0xE611: 0x20,
    0xE612: 0xE2, 0xE613: 0x00, 0xE614: 0xA0, 0xE615: 0x00, 0xE618: 0x0C, 0xE620: 0x02, 0xE621: 0x00,
    0xE630: 0x90, 0xE631: 0x00,
}  # fmt: skip
EP6FIFOCFG, EP0BCL, EP0CS, SETUPDAT, EP0BUF = 0xE61A, 0xE68B, 0xE6A0, 0xE6B8, 0xE740


def memory_after(image, setup_packet):
    """The external memory once the firmware has answered one request."""
    script = [
        "fill xram 0xe600 0xe7ff 0xee",
        f"set memory xram {SETUPDAT} {' '.join(map(str, setup_packet))}",
        f"break xram w {EP0CS}",
        "run",
        "dump /h xram 0xe600 0xe7ff 16",
        "quit",
    ]
    output = subprocess.run(
        ["s51", "-b", image], input="\n".join(script) + "\n", capture_output=True, text=True, timeout=60
    ).stdout
    rows = re.findall(r"^0xe[67][0-9a-f]0\s+((?:[0-9a-f]{2} ){16})", output, re.MULTILINE)
    return dict(enumerate(bytes.fromhex("".join(rows)), 0xE600))


def descriptor(image, kind):
    memory = memory_after(image, [0x80, 6, 0, kind, 0, 0, 255, 0])
    return memory, bytes(memory[EP0BUF + at] for at in range(memory[EP0BCL]))


def test_it_sets_the_published_registers_and_enumerates_as_the_driver_expects(tmp_path):
    image = build(tmp_path)
    memory, device = descriptor(image, 1)
    assert {address: memory[address] for address in PUBLISHED} == PUBLISHED
    assert memory[EP6FIFOCFG] == 0x10
    assert struct.unpack_from("<HH", device, 8) == (protocol.VENDOR_ID, protocol.PRODUCT_ID)
    _, configuration = descriptor(image, 2)
    assert len(configuration) == configuration[2]
    assert [struct.unpack_from("<BBH", configuration, at) for at in (20, 27)] == [
        (endpoint, 2, protocol.PACKET_BYTES) for endpoint in (protocol.IN_ENDPOINT, protocol.OUT_ENDPOINT)
    ]
