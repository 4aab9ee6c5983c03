"""An export's channels and events as MNE holds them."""

from typing import Any, cast

import mne
import numpy as np
from mne.io.constants import FIFF

from ..channels import listed
from ..exporting.channel_types import BRAIN, VOLTS, kinds_of, without_unit
from ..exporting.contents import Contents, Event
from ..exporting.grid import ascii_labels
from ..exporting.probe import PAIR, find_probe

OPTICAL = ("fnirs_cw_amplitude", "fnirs_od", "hbo", "hbr")


def make_info(contents: Contents) -> mne.Info:
    kinds, labels, channels = kinds_of(contents.recording), contents.labels, contents.recording.channels
    # MNE can use light only under its own kind of name, but haemoglobin under any.
    optical = [
        column
        for column, kind in enumerate(kinds)
        if kind in OPTICAL[:2] or (kind in OPTICAL and PAIR.fullmatch(labels[column].rpartition(" ")[0]))
    ]
    probe = find_probe(contents, [labels[column] for column in optical]) if optical else None
    names = [probe.label(label) if probe and n in optical else label for n, label in enumerate(labels)]
    names = ascii_labels(names, None, contents.notices)
    info: Any = mne.create_info(names, contents.recording.rate, cast(Any, kinds))
    for column in optical if probe else ():
        assert probe
        name, _, measure = labels[column].rpartition(" ")
        source, detector = probe.sources[probe.pairs[name][0] - 1], probe.detectors[probe.pairs[name][1] - 1]
        wavelength = float(measure) if measure.isdigit() else np.nan
        info["chs"][column]["loc"][:10] = [*(source + detector) / 2, *source, *detector, wavelength]
    units = []
    for described, channel, kind in zip(info["chs"], channels, kinds, strict=True):
        if kind not in OPTICAL and (place := contents.setup.positions.get(channel.label)):
            described["loc"][:3] = place  # A montage has only the electrodes.
        if kind == "misc" and channel.unit in VOLTS:
            described["unit"] = FIFF["FIFF_UNIT_V"]
        elif kind == "misc" and channel.unit:
            units.append(f"{described['ch_name']} ({channel.unit})")
    if units:
        info["description"] = f"Units: {', '.join(units)}"
        contents.notices.append(
            f"these are `misc` channels, with their units in the description: {listed(units)}"
        )
    if lacking := without_unit(contents.recording):
        contents.notices.append(
            f"these state no unit, so they are `misc`: {listed(list(lacking))}. See --unit"
        )
    if {"mag", "grad"} & set(kinds):
        contents.notices.append("the geometry of the MEG sensors is not kept")
    describe_electrodes(info, contents)
    return info


def describe_electrodes(info: Any, contents: Contents) -> None:
    """Adds the positions and the bad channels."""
    names = info["ch_names"]
    info["bads"] = [name for name, label in zip(names, contents.labels, strict=True) if label in contents.bad]
    places = zip(names, contents.positions, info.get_channel_types(), strict=True)
    if known := {name: np.array(place) for name, place, kind in places if place and kind in BRAIN}:
        landmarks: Any = contents.setup.landmarks if len(contents.setup.landmarks) == 3 else {}
        montage = mne.channels.make_dig_montage(known, **landmarks, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")


def annotations(events: list[Event]) -> mne.Annotations:
    # MNE refuses this word, which is its own escape.
    labels = [event.label.replace("{COLON}", "(COLON)") for event in events]
    return mne.Annotations([event.time for event in events], [event.duration for event in events], labels)
