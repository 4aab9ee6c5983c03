"""Triggers a stimulator through a serial port: with one byte, or with pulses on RTS or DTR."""

import contextlib
import threading
import time
from dataclasses import dataclass
from typing import Literal, Protocol

import serial

from .serial_port import SerialPortError, open_port

WRITE_TIMEOUT_S = 0.1
DRAIN_POLL_S = 0.0005
LATEST_EDGE_S = 0.1
# On Windows, time.monotonic and waits on an event go in steps of 16 ms. perf_counter and sleep do not.
COARSE_WAIT_S, FINE_WAIT_S = 0.02, 0.001
LONGEST_PULSE_S = 1.0
LONGEST_TRAIN_S = 10.0


class TriggerError(Exception):
    """The message names the port and the cause."""


class Trigger(Protocol):
    """What a stimulator's backend offers. After a TriggerError it is good only for `close`."""

    @property
    def is_busy(self) -> bool:
        """The last stimulus is still going on."""
        ...

    def fire(self) -> None:
        """Begin one stimulus now, or raise TriggerError."""

    def check(self) -> None:
        """Raise TriggerError if a stimulus went wrong after `fire` had returned."""

    def halt(self) -> None:
        """Cut the stimulus short. The output is at rest on return."""

    def close(self) -> None:
        """Halt, and release the device."""


@dataclass(frozen=True)
class Train:
    """`count` pulses, whose starts are `interval_s` apart."""

    width_s: float
    count: int = 1
    interval_s: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.width_s <= LONGEST_PULSE_S or self.count < 1:
            raise ValueError(f"give at least one pulse, of up to {LONGEST_PULSE_S:g} s")
        if self.count > 1 and self.interval_s <= self.width_s:
            raise ValueError(
                f"pulses of {self.width_s:g} s that start {self.interval_s:g} s apart would run together. "
                "Make the interval longer than the width"
            )
        if self.duration_s > LONGEST_TRAIN_S:
            raise ValueError(
                f"the train would last {self.duration_s:g} s, and the most is {LONGEST_TRAIN_S:g} s. "
                "Use fewer pulses or a shorter interval"
            )

    @property
    def duration_s(self) -> float:
        return (self.count - 1) * self.interval_s + self.width_s


def _open(name: str, baud_rate: int) -> serial.Serial:
    # The lines stay low for a byte trigger too, in case a stimulator is wired to one.
    try:
        return open_port(name, baud_rate, write_timeout_s=WRITE_TIMEOUT_S, raise_lines=False)
    except SerialPortError as error:
        raise TriggerError(str(error)) from None


class ByteTrigger:
    """Sends one byte for a stimulus, and leaves the timing to the hardware."""

    is_busy = False

    def __init__(self, name: str, baud_rate: int, byte: int) -> None:
        self._name, self._byte = name, bytes([byte])
        self.port = _open(name, baud_rate)

    def fire(self) -> None:
        try:
            if self.port.write(self._byte) != 1:
                raise TimeoutError("the port did not take the byte")
            self._await_departure()
        except Exception as error:  # a port that is gone raises termios.error too, which is no OSError
            # A byte left in the queue would fire whenever the port recovers.
            with contextlib.suppress(Exception):
                self.port.reset_output_buffer()
            raise TriggerError(f"cannot write to {self._name}: {str(error) or 'it is full'}") from None

    def _await_departure(self) -> None:
        if not isinstance(self.port, serial.Serial):
            return  # a URL has no system queue to ask about
        # flush() would do this, but without a timeout.
        deadline = time.perf_counter() + WRITE_TIMEOUT_S
        while True:
            is_overdue = time.perf_counter() > deadline
            if not self.port.out_waiting:
                return
            if is_overdue:
                raise TimeoutError("the byte did not leave the port")
            time.sleep(DRAIN_POLL_S)

    def check(self) -> None:
        """Nothing goes on after `fire`."""

    def halt(self) -> None:
        """A byte cannot be called back."""

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.port.close()


class LineTrigger:
    """Raises a modem line for each pulse of a train. A thread times all but the first edge."""

    def __init__(self, name: str, baud_rate: int, line: Literal["rts", "dtr"], train: Train) -> None:
        self._name, self._line, self._train = name, line, train
        self._halted = threading.Event()
        self._thread: threading.Thread | None = None
        self._fault: TriggerError | None = None
        advice = "Use a port with modem lines, or a trigger byte"
        if name.lower().startswith("socket://"):
            raise TriggerError(f"{name} has no {line.upper()} line. {advice}")
        self.port = _open(name, baud_rate)
        try:
            # pyserial opens a port that has no modem lines without a word.
            self._set(False)
        except TriggerError as error:
            self.port.close()
            raise TriggerError(f"{error}. {advice}") from None

    @property
    def is_busy(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def fire(self) -> None:
        if self.is_busy:
            raise TriggerError(f"the last train on {self._name} has not ended")
        self._halted.clear()
        try:
            self._set(True)
            thread = threading.Thread(target=self._run_train, args=(time.perf_counter(),), daemon=True)
            thread.start()
        except BaseException:
            self._lower()
            raise
        self._thread = thread

    def _run_train(self, start: float) -> None:
        train = self._train
        try:
            rose_at = start
            for number in range(1, train.count + 1):
                if not self._wait_until(rose_at + train.width_s):
                    return
                self._set(False)
                # Keeping to the schedule after a late pulse must not swallow the rest that follows it.
                earliest = time.perf_counter() + (train.interval_s - train.width_s) / 2
                due = start + number * train.interval_s
                if number == train.count or not self._wait_until(due, earliest):
                    return
                self._set(True)
                rose_at = time.perf_counter()
        except TriggerError as error:
            self._fault = error
        finally:
            self._lower()

    def _wait_until(self, due: float, earliest: float = 0.0) -> bool:
        """False if the train was halted first."""
        end = max(due, earliest)
        self._halted.wait(max(0.0, end - COARSE_WAIT_S - time.perf_counter()))
        while not self._halted.is_set() and (left_s := end - time.perf_counter()) > 0:
            time.sleep(min(left_s, FINE_WAIT_S))
        if self._halted.is_set():
            return False
        if (late_s := time.perf_counter() - due) > LATEST_EDGE_S:
            raise TriggerError(f"an edge on {self._name} was {late_s:.2f} s late, so the train was ended")
        return True

    def _set(self, level: bool) -> None:
        try:
            setattr(self.port, self._line, level)
        except Exception as error:
            action = "raise" if level else "lower"
            raise TriggerError(f"cannot {action} {self._line.upper()} on {self._name}: {error}") from None

    def _lower(self) -> None:
        try:
            self._set(False)
        except TriggerError as error:
            self._fault = error

    def check(self) -> None:
        if self._fault:
            raise self._fault

    def halt(self) -> None:
        self._halted.set()
        if self._thread:
            self._thread.join()

    def close(self) -> None:
        self.halt()
        if self.port.is_open:
            self._lower()
            with contextlib.suppress(OSError):
                self.port.close()
