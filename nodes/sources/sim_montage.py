"""The simulated subject's electrodes, and the channels that they give."""

from ...drivers.electrodes import positions, rings
from ...drivers.subject.simulation import Contact
from ...runtime import Channel, NodeError
from ..signal.common import repeated

MAX_CHANNELS = 4096
CONTACTS = {
    "discs": (Contact.DISC,),
    "tripolar": (Contact.MIDDLE_RING, Contact.OUTER_RING),
    "both": (Contact.DISC, Contact.MIDDLE_RING, Contact.OUTER_RING),
}
SUFFIXES = {Contact.DISC: "", Contact.MIDDLE_RING: rings.MIDDLE, Contact.OUTER_RING: rings.OUTER}


class Montage:
    def __init__(self, channels: int | list[str] | None, electrodes: str | None) -> None:
        self.contacts = CONTACTS[electrodes or ("both" if channels is None else "discs")]
        names, standard = _names(channels, electrodes, len(self.contacts)), positions.standard_positions()
        self.sites: dict[str, positions.Vectors] = {}
        """Each electrode's direction. One without a standard name gets a place on an even spiral."""
        self.channels: list[Channel] = []
        for name, fallback in zip(names, positions.spiral(len(names)), strict=True):
            site = positions.split_label(name)[0]
            self.sites[name] = standard.get(site or "", fallback)
            # A made-up position would pass a name of the user's own off as a scalp site.
            place = None if isinstance(channels, list) and not site else positions.in_metres(self.sites[name])
            for contact in self.contacts:
                self.channels.append(Channel(name + SUFFIXES[contact], "microvolts", "EEG", place))


def _names(channels: int | list[str] | None, electrodes: str | None, each: int) -> list[str]:
    if channels is None:
        return list(positions.TEN_TWENTY)
    if isinstance(channels, list):
        if twice := repeated(channels):
            raise NodeError(f"{', '.join(twice)} is listed more than once. List each once", "channels")
        if (total := each * len(channels)) > MAX_CHANNELS:
            raise NodeError(f"that makes {total} channels; the limit is {MAX_CHANNELS}", "channels")
        return channels
    count, spare = divmod(channels, each)
    if spare:
        raise NodeError(
            f"`electrodes: {electrodes}` gives {each} channels an electrode, so {channels} "
            f"channels do not fit. Give a multiple of {each}",
            "channels",
        )
    if count > len(positions.standard_positions()):
        return [f"E{number + 1}" for number in range(count)]
    return positions.spread_names(count)
