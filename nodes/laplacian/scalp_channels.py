"""Which channels of a stream a Laplacian can use."""

from ...runtime import Channel

# Streams spell the type of a scalp channel in many ways, or give none, so it is the others that are listed.
OTHER_TYPES = frozenset(
    {"trigger", "trig", "trg", "stim", "status", "marker", "markers", "event"}
    | {"ecg", "ekg", "eog", "heog", "veog", "emg", "resp", "temp", "gsr", "eda", "ppg", "sao2"}
)


def is_on_scalp(channel: Channel) -> bool:
    return channel.type.lower() not in OTHER_TYPES
