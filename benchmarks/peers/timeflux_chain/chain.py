"""The timeflux nodes. Frames keep pandas' default index, which is cheaper than time stamps."""

import time

import pandas
import probe
from timeflux.core.node import Node

JOINED = probe.FOLDER / "joined"


class Source(Node):
    """ZMQ drops what has no subscriber yet, so this greets the sink until it has been heard."""

    def __init__(self) -> None:
        self._maker, self._credit = probe.Maker(), probe.Credit()

    def update(self) -> None:
        if not self._maker.count and not JOINED.exists():
            time.sleep(0.005)
            self.o.meta = {"hello": True}
            return
        self._maker.wait()
        self._credit.wait(self._maker)
        self.o.data = pandas.DataFrame(self._maker.make(), copy=False)


class Stage(Node):
    def update(self) -> None:
        self.o.data, self.o.meta = self.i.data, self.i.meta


class Sink(Node):
    def __init__(self) -> None:
        self._tally, self._credit = probe.Tally(), probe.Credit()

    def update(self) -> None:
        if self.i.ready():
            self._tally.add(self.i.data.to_numpy())
            self._credit.grant(self._tally)
        elif self.i.meta:
            JOINED.touch()
