"""Telling ECG leads from other signals, and finding them by name."""

import re
from collections.abc import Sequence

from ecgnet.errors import EcgnetError

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "nv": 1e-6}
_MILLIVOLTS |= {"volt": 1e3, "millivolt": 1.0, "microvolt": 1e-3}
_BEST_LEAD = re.compile(r"(ml)?ii")
_LEAD = re.compile(r"(ml)?i{1,3}|av[rlf]|m?v\d?r?|v[xyz]|mcl\d?|c[cms]\d|d[123]")
_OTHER_SIGNAL = re.compile(
    r"resp|pleth|ppg|spo2|sao2|eeg|emg|eog|eda|gsr|accel|gyro|temp|flow|thor|abdo|press|pulse|rate|bpm"
    r"|mark|event|annot|status|label|batt|^(abp|art|pap|cvp|icp|bp|co2|hr|rr|acc[xyz]?)\d*$"
)


def millivolts_per(unit: str) -> float | None:
    """The factor from `unit` to mV, or None if it is not a voltage."""
    return _MILLIVOLTS.get(unit.strip().lower().removesuffix("s"))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def _core(name: str) -> str:
    return re.sub(r"^(ecg|ekg|lead)+", "", _plain(name)) or _plain(name)


def ecg_rank(name: str, unit: str = "") -> int | None:
    """0 for lead II, 1 for another named ECG lead, 2 for a signal that may be one; None for other signals."""
    if _OTHER_SIGNAL.search(_plain(name)) or unit.lower() in ("mmhg", "%", "bpm", "ohm", "degc", "g", "ms"):
        return None
    if _BEST_LEAD.fullmatch(_core(name)):
        return 0
    return 1 if _LEAD.fullmatch(_core(name)) or re.search("ecg|ekg", _plain(name)) else 2


def find_lead(names: Sequence[str], wanted: str) -> int | None:
    """Index of a lead, whatever its letter case or "ECG"/"Lead" prefix. `wanted` may list choices: "MLII|II"."""
    for choice in wanted.split("|"):
        for form in (str, _plain, _core):
            for index, name in enumerate(names):
                if form(name) == form(choice):
                    return index
    return None


def require_lead(names: Sequence[str], wanted: str, record: str) -> int:
    index = find_lead(names, wanted)
    if index is None:
        raise EcgnetError(f"{record} has no lead {wanted!r}. Choose from: {', '.join(names)}.")
    return index
