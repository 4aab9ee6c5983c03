"""What each channel measures, in MNE's words, from which the formats' own follow."""

import dataclasses
import re

from ..channels import standard_unit
from ..errors import RecordingError
from ..recording import RecordedChannel, Recording

LIGHT = re.compile(r"(.+) (\d{3,4})")
# Text files state no type, so these names must do.
OPTODES = re.compile(r"(S\d+_D\d+|M\dC\d) ")
HAEMOGLOBIN = re.compile(r"(.+) (hbo|hbr)", re.IGNORECASE)
MOLAR = {"micromolar": 1e-6, "uM": 1e-6, "µM": 1e-6, "umol/L": 1e-6, "mM": 1e-3, "mol/L": 1.0, "M": 1.0}
BRAIN = ("eeg", "seeg", "ecog", "dbs")
VOLTAGES = {
    **{kind: kind for kind in (*BRAIN, "eog", "ecg", "emg", "resp", "bio")},
    **{"heog": "eog", "veog": "eog", "ekg": "ecg", "respiration": "resp"},
    **dict.fromkeys(["", "exg", "signal", "data", "laplacian"], "eeg"),
    **dict.fromkeys(["ieeg", "lfp", "extracellular"], "seeg"),
}
VOLTS = {"microvolts": 1e-6, "V": 1.0, "mV": 1e-3, "nV": 1e-9}
BY_UNIT = {"T": "mag", "T/m": "grad"}
TEMPERATURES, CELSIUS = ("temp", "temperature"), ("°C", "C", "degC", "celsius")
SIEMENS = {"S": 1.0, "uS": 1e-6, "µS": 1e-6, "microsiemens": 1e-6}


def kind_of(channel: RecordedChannel, recording: Recording) -> tuple[str, float]:
    """MNE's type, and the factor to its unit. It is `misc` where the unit does not suit the type."""
    stated, unit = (channel.type or recording.type).lower(), channel.unit
    if unit in VOLTS:
        return VOLTAGES.get(stated, "misc"), VOLTS[unit]
    if unit in MOLAR and (match := HAEMOGLOBIN.fullmatch(channel.label)):
        return match[2].lower(), MOLAR[unit]
    if LIGHT.fullmatch(channel.label) and (stated in ("fnirs_od", "od") or unit in ("OD", "dOD")):
        return "fnirs_od", 1.0
    if LIGHT.fullmatch(channel.label) and ("nirs" in stated or OPTODES.match(channel.label)):
        return "fnirs_cw_amplitude", 1.0
    if stated in ("trigger", "stim") and not unit:
        return "stim", 1.0
    if stated in TEMPERATURES and unit in CELSIUS:
        return "temperature", 1.0
    if stated in ("gsr", "eda") and unit in SIEMENS:
        return "gsr", SIEMENS[unit]
    return BY_UNIT.get(unit, "misc") if stated in ("meg", "mag", "grad") else "misc", 1.0


def without_unit(recording: Recording) -> dict[str, str]:
    """The channels that should be voltages and state no unit, each with the kind that it would have."""
    return {
        channel.label: kind
        for channel in recording.channels
        if not channel.unit
        and kind_of(channel, recording)[0] == "misc"
        and (kind := VOLTAGES.get((channel.type or recording.type).lower()))
    }


def assume_unit(recording: Recording, unit: str) -> None:
    """Gives it to the voltages that state none."""
    unit = "microvolts" if standard_unit(unit) == ("microvolts", 1.0) else unit
    if unit not in VOLTS:
        raise RecordingError(recording.path, f"--unit {unit} is not one of V, mV, uV and nV")
    if not (lacking := without_unit(recording)):
        raise RecordingError(recording.path, "no voltage in it lacks a unit. Leave --unit out")
    recording.channels = tuple(
        dataclasses.replace(channel, unit=unit) if channel.label in lacking else channel
        for channel in recording.channels
    )


def kinds_of(recording: Recording) -> list[str]:
    return [kind_of(channel, recording)[0] for channel in recording.channels]
