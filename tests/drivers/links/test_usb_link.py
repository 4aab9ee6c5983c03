import ctypes
import inspect
import random
import re
import sys
import threading
import time
from unittest import mock

import libusb_package
import pytest
import usb1

from lslgraph.drivers.links import usb_devices, usb_link
from lslgraph.drivers.links.emulation import Bench
from lslgraph.drivers.links.link import LinkError
from lslgraph.drivers.links.usb_link import UsbLink
from support import libusb
from support.live import wait_for

IDS = 0x1209, 0x000F


class Echo:
    def __init__(self, now):
        self.data = b""

    def receive(self, data, now):
        self.data += data

    def output(self, now):
        data, self.data = self.data, b""
        return data


def echo(ids=IDS, **fields):
    return libusb.Gadget(*ids, Bench(Echo, [], time.monotonic()), **fields)


def connect(serial_number=None):
    return UsbLink(*IDS, 0x82, 0x06, 1e6, serial_number)


def take(link, count):
    data = bytearray()
    wait_for(lambda: data.extend(link.read(0.05)) or len(data) >= count)
    return data


@pytest.fixture
def gadget(monkeypatch):
    bus = libusb.install(monkeypatch, echo(serial_number="A1"))
    yield bus.gadgets[0]
    wait_for(lambda: not bus.open_contexts, "libusb to be released")
    assert not bus.gadgets[0].pending


@pytest.fixture
def link(gadget):
    link = connect()
    yield link
    link.close()


@pytest.mark.parametrize("name", [name for name in vars(libusb) if name.startswith("USB")])
def test_the_stand_in_has_the_real_signatures(name):
    ours, real = getattr(libusb, name), getattr(usb1, name)
    methods = [method for method in vars(ours) if not method.startswith("_")]
    assert methods
    for method in methods:
        if (name, method) == ("USBDeviceHandle", "close"):  # each real instance binds its own
            assert callable(real.close)
        else:
            assert inspect.signature(getattr(ours, method)) == inspect.signature(getattr(real, method))


def test_every_constant_and_error_in_use_is_real():
    source = "".join(map(inspect.getsource, (libusb, usb_link, usb_devices)))
    names = set(re.findall(r"\busb1\.(\w+)", source))
    assert {"TRANSFER_TIMED_OUT", "USBErrorBusy"} <= names <= set(dir(usb1))
    assert usb_devices.ENDPOINT_TYPES[usb1.TRANSFER_TYPE_BULK] == "bulk"


def test_the_real_library_reports_a_missing_device():
    with pytest.raises(LinkError, match=r"no USB device 1209:000f (is plugged in|can be found)"):
        connect()
    assert usb1.getVersion().major == 1


@pytest.mark.parametrize(("rate", "size"), [(0, 512), (6000, 512), (9e6, 35840), (1e9, 262144)])
def test_reads_are_whole_packets_sized_from_the_rate(rate, size):
    assert usb_link.transfer_bytes(rate) == size


def test_nothing_is_lost_while_the_reader_is_busy(link, gadget):
    data = random.Random(1).randbytes(1_000_003)
    link.write(data)
    wait_for(lambda: gadget.delivered_bytes == len(data))
    assert link.read(0) == data
    assert link.read(0.01) == b""
    wait_for(lambda: len(gadget.pending) == usb_link.PENDING_TRANSFERS)


def test_a_timed_out_transfer_keeps_its_data(link):
    link.write(b"\x07" * 1024)
    assert take(link, 1024) == b"\x07" * 1024


def test_an_overrun_comes_after_the_good_data_and_says_what_was_lost(link, gadget):
    data = random.Random(2).randbytes(5_000_001)
    link.write(data)
    wait_for(lambda: gadget.delivered_bytes == len(data))
    kept = link.read(0)
    assert len(kept) > 4_000_000 and data.startswith(kept)
    with pytest.raises(LinkError, match=f" {len(data) - len(kept)} bytes were lost"):
        link.read(0)


@pytest.mark.parametrize(("fault", "message"), [("is_pulled", "has gone"), ("is_stalled", "stalled")])
def test_a_failure_comes_after_the_good_data_and_reopening_mends_it(link, gadget, fault, message):
    link.write(b"before")
    wait_for(lambda: gadget.delivered_bytes)
    setattr(gadget, fault, True)
    wait_for(lambda: not gadget.pending)
    assert link.read(0) == b"before"
    with pytest.raises(LinkError, match=message):
        link.read(30)
    link.close()
    gadget.is_pulled = False
    again = connect()
    again.write(b"after")
    assert take(again, 5) == b"after"
    again.close()


def test_a_failed_resubmission_or_write_is_reported(link, gadget):
    gadget.errors["submit"] = usb1.USBErrorIO
    with pytest.raises(LinkError, match="failed a transfer"):
        take(link, 1)
    gadget.errors["bulkWrite"] = usb1.USBErrorTimeout
    with pytest.raises(LinkError, match="does not take commands"):
        link.write(b"x")


def test_close_reaps_everything_and_may_be_repeated(link, gadget, monkeypatch):
    monkeypatch.setattr(usb_link, "CLOSE_TIMEOUT_S", 60)
    link.close()
    assert not gadget.pending and gadget.owner is None
    assert "usb-producer" not in [thread.name for thread in threading.enumerate()]
    for use in (lambda: link.read(0), lambda: link.write(b"x")):
        with pytest.raises(LinkError, match="is closed"):
            use()


def test_close_returns_though_transfers_do_not(gadget, monkeypatch):
    monkeypatch.setattr(usb_link, "CLOSE_TIMEOUT_S", 0.05)
    gadget.ignores_cancel = True
    UsbLink(*IDS, 0x82, 0x06, 1000).close()
    assert gadget.pending
    gadget.ignores_cancel = False


def test_describe_gives_descriptors_and_endpoints(link):
    for part in ("1209:000f", "high speed", "serial number: A1", "0x82: bulk in, 512", "0x06: bulk out"):
        assert part in link.describe()


def test_the_setting_with_the_endpoints_is_chosen(gadget):
    gadget.settings = ((), (0x82, 0x06))
    gadget.errors = {
        "setAutoDetachKernelDriver": usb1.USBErrorNotSupported,
        "getASCIIStringDescriptor": usb1.USBErrorPipe,
    }
    connect().close()
    assert gadget.setting == 1
    gadget.settings = ((0x81,),)
    with pytest.raises(LinkError, match=r"(?s)firmware.*endpoint 0x81"):
        connect()


@pytest.mark.parametrize(
    ("platform", "method", "error", "fix"),
    [
        ("linux", "open", usb1.USBErrorAccess, 'udev rule.*idProduct}=="000f"'),
        ("win32", "open", usb1.USBErrorNotSupported, "WinUSB"),
        ("win32", "open", usb1.USBErrorAccess, "in use"),
        ("linux", "claimInterface", usb1.USBErrorBusy, "in use"),
        ("linux", "submit", usb1.USBErrorNoDevice, "has gone"),
    ],
)
def test_each_refusal_has_its_fix(gadget, monkeypatch, platform, method, error, fix):
    gadget.errors[method] = error
    with monkeypatch.context() as patch, pytest.raises(LinkError, match=f"(?s){fix}") as raised:
        patch.setattr(sys, "platform", platform)
        connect()
    assert "1209:000f at bus 1, address 2" in str(raised.value)


def test_a_missing_device_lists_the_others(monkeypatch):
    libusb.install(monkeypatch, echo((0x04B4, 0x8613)))
    with pytest.raises(LinkError, match=r"(?s)no USB device 1209:000f.*04b4:8613"):
        connect()


def test_several_devices_need_a_serial_number(monkeypatch):
    locked = echo(errors={"open": usb1.USBErrorAccess})
    bus = libusb.install(monkeypatch, echo(serial_number="A1"), echo(serial_number="B2"))
    with pytest.raises(LinkError, match=r"(?s)2 USB devices.*serial_number.*A1.*B2"):
        connect()
    with pytest.raises(LinkError, match=r"(?s)serial number 'C3'.*A1.*B2"):
        connect("C3")
    bus.gadgets.insert(0, locked)
    link = connect("B2")
    assert [gadget.owner is not None for gadget in bus.gadgets] == [False, False, True]
    link.close()


def test_a_missing_libusb_says_how_to_get_it(monkeypatch):
    def absent(libusb=None):
        raise OSError("not found")

    monkeypatch.setattr(usb1, "loadLibrary", absent)
    monkeypatch.setattr(libusb_package, "get_library_path", lambda: None)
    with pytest.raises(LinkError, match="pip install libusb-package"):
        connect()


def test_a_full_speed_link_is_refused(gadget):
    gadget.speed = usb1.SPEED_FULL
    with pytest.raises(LinkError, match=r"full speed.*ADuM4160"):
        connect()


@pytest.mark.parametrize(("most_bytes", "is_queued"), [(1 << 21, True), (512, False), (None, False)])
def test_on_windows_reads_are_queued_where_libusb_can(monkeypatch, most_bytes, is_queued):
    calls = {"libusb_get_max_raw_io_transfer_size": most_bytes, "libusb_endpoint_set_raw_io": 0}
    library = mock.Mock(spec=list(calls) if most_bytes else [])
    for name in calls if most_bytes else ():
        assert hasattr(ctypes.CDLL(str(libusb_package.get_library_path())), name)
        getattr(library, name).return_value = calls[name]
    handle = usb1.USBDeviceHandle.__new__(usb1.USBDeviceHandle)
    monkeypatch.setattr(usb1.libusb1, "libusb", library, raising=False)
    monkeypatch.setattr(usb_devices, "sys", mock.Mock(platform="win32"))
    assert usb_devices.queue_reads(handle, 0x82, 4096) == is_queued
