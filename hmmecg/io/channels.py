"""What a channel's label says: which lead it is, in what unit, and whether it is ECG at all."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.leads import STANDARD_LEADS, standard_name, unique_names
from hmmecg.core.recording import Recording, Stream

_MILLIVOLTS = {
    "v": 1e3, "volt": 1e3, "mv": 1.0, "millivolt": 1.0,
    "uv": 1e-3, "microvolt": 1e-3, "mikrovolt": 1e-3, "nv": 1e-6, "nanovolt": 1e-6,
}  # fmt: skip
_OTHER_UNITS = re.compile(
    r"%|bpm|[b1]?/min|hz|mmhg|cmh2o|k?pa|mbar|m?g|m/s.*|(deg|°) ?[cf]?|celsius|[km]?ohms?|[mun]?s"
    r"|m?sec(ond)?s?|milliseconds?|min|h|hours?|m?l(/.+)?|dps|rad.*|(micro|u)?(siemens|mho)|kg|n"
)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")
_VOLT_SUFFIX = re.compile(r"(.+?)(?:[\s_/,]+(?:in[\s_])?)([mun\u03bc]v|\w*volts?|(?-i:V))", re.I)
_PREFIXES = re.compile(
    r"^(?:(?:mdc|ecg|ekg|leads?|strip|ableitung|abl|derivation|derivaci[oó]n|channel|ch)[\s_.:-]*)+",
    re.I,
)
_SUFFIXES = re.compile(r"(?:[\s_-]+(?:lead|e[ck]g(?:100[a-z])?|ref|raw))+$", re.I)
_MINUS_AVR = re.compile(
    r"(?:(?:^|[\s_:(\[])[-\u2212\u2013]|(?:minus|neg|inv)[a-z]*[\s_.]*)avr(?![a-z])"
    r"|avr[\s_(]*(?:neg|inv)",
    re.I,
)
_LEAD = re.compile(
    r"i{1,3}|-?av[rlf]|v[1-9]?r?|v[xyz]|ml(i{1,3}|[1-3])|(mcl|mv)[1-6]?|c[mc][1-6]|cs5|mod\.?v\d"
    r"|[ea]-?s|a-?i",
    re.I,
)
_ECG_WORD = re.compile(r"e[ck]g|^lead(?![a-z])|ele[ck]tro[ck]ardio|экг|心[电電]", re.I)
_RATE_OR_PRESSURE = re.compile(r"bpm|[b1]?/min|mmhg|m?s|m?sec(ond)?s?", re.I)
_SCALP = re.compile(r"^(?:fp|af|fc|cp|po|ft|tp|[fcpot])(?:\d\d?|z)(?![a-z\d])", re.I)
_IEC_CHEST = re.compile(r"c([1-9]r?)", re.I)
_INTRACARDIAC = re.compile(
    r"(?<![a-z])(?:i?egm|intracard|lasso|halo|penta|coronary|ablat|stim)"
    r"|^(?:cs|his|hbe?|hra|rv[ao]t?|rv(?![3-6]$)|lv|abl|[lr][si]pv|pv|svc|deca)"
    r"(?:[\s_]*(?:[dmp]|dist(?:al)?|mid|prox(?:imal)?|uni|bi|\d[-\d\s,/]*))*$(?<!^abl\s\d)"
    r"|^(?:[lr]a|map)\s*(?:[dp]|\d+\s*-\s*\d+)$",
    re.I,
)
_OTHER_WORD = re.compile(
    r"(?<![a-z])(?:"
    r"(?:eeg|eog|emg|resp|pleth|ppg|spo2|sao2|temp|acc|gyr|magn|press|puls|heart.?rate|annot|event"
    r"|mark|trig|status|label|quality|batt|flow|thor|abd|snor|activ|pace|lead.?off|peak|class"
    r"|imped|sound|comment|subject|patient|position|light|beat|phase|art[ie]fact|onset|offset"
    r"|breath|microph|phono|audio|skin|conduct|force|oxi|arterial|blood|atem|atmung|\w*druck|haut"
    r"|pouls|polso|presi|adem|r.?r.?int|r.?height|r.?wave)[a-z]*"
    r"|hrv?|rri?|ibi|bpm|rate|[an]?i?bp|art|pap|cvp|icp|co2|eda|gsr|pcg|scg|bvp|edr|sqi|id|age|sex"
    r"|flags?|target|chin|leg|loc|roc|sync|valid|rssi|qtc?[bf]?|mic|rsp|r-r"
    r")(?![a-z])"
    r"|呼吸|[脈脉]|血[圧压壓]|пульс|дыхан|давлен",
    re.I,
)


@dataclass(frozen=True)
class Channel:
    """``to_mv`` is None where the unit is not a voltage; ``is_ecg`` where nothing tells.

    ``inverted`` says that the file holds the lead upside down, as Cabrera's order has aVR.
    """

    name: str
    to_mv: float | None
    is_ecg: bool | None
    inverted: bool = False

    @property
    def factor(self) -> float:
        """What turns the file's values into the lead, in mV if their unit is known."""
        return (self.to_mv or 1.0) * (-1 if self.inverted else 1)


def millivolts(unit: str) -> float | None:
    """How many mV one of this unit is."""
    plain = re.sub(r"[\s()\[\]'\"]", "", _plain(unit)).lower()
    return _MILLIVOLTS.get(re.sub(r"^[\u03bc\ufffdæ?]", "u", plain).removesuffix("s"))


def _plain(text: str) -> str:
    """With one mu sign for all its forms, among them those that a wrong code page makes."""
    return unicodedata.normalize("NFKC", re.sub("Âµ|Î¼|ƒÊ|¦Ì|¥ì", "\u03bc", text))


def is_unit(text: str) -> bool:
    plain = _plain(text).strip(" ()[]'\"").lower().replace("\u03bc", "u")
    counted = re.fullmatch(r"-?|adu|adc|a\.?u\.?|nu|counts?|lsb|samples?|n/a|h*:?m+:s+.*", plain)
    return bool(counted or millivolts(text) or _OTHER_UNITS.fullmatch(plain))


def split_unit(label: str) -> tuple[str, str]:
    """``lead ii [µV]`` gives ``lead ii`` and ``µV``."""
    text = " ".join(_plain(label[:200]).strip(" '\"").split())
    match = _BRACKETED.fullmatch(text)
    if match and is_unit(match[2]):
        return match[1], match[2]
    match = _VOLT_SUFFIX.fullmatch(text)
    if match and (match[2] != "V" or _PREFIXES.sub("", match[1])):  # "lead V" is a lead
        return match[1], match[2]
    return text, ""


def lead_name(label: str) -> str:
    """The lead without its prefix, in standard spelling; any other label as it is."""
    if _MINUS_AVR.search(label):
        return "-aVR"
    bare = re.sub(r"\(.*\)$", "", label).strip()  # as in DICOM's "Lead I (Einthoven)"
    inside = re.sub(r"[()\[\]]", " ", label).strip()  # as in "ECG (II)"
    for text in (bare, inside):
        core = re.sub(r"[\s_]", "", _SUFFIXES.sub("", _PREFIXES.sub("", text)))
        core = re.sub(r"^[dl](?=i+$)", "", core, flags=re.I)  # DII and LII
        if _LEAD.fullmatch(core):
            return standard_name(core)
    return label


def is_lead(label: str) -> bool:
    """Whether the label names one lead, as II does and ECG does not."""
    return bool(_LEAD.fullmatch(describe(label).name))


@lru_cache(maxsize=1024)
def describe(label: str, unit: str = "") -> Channel:
    text, own_unit = split_unit(label)
    unit = unit.strip() or own_unit
    name = lead_name(text)
    if name == "-aVR":
        return Channel("aVR", millivolts(unit), True, inverted=True)
    is_ecg: bool | None = None
    if _LEAD.fullmatch(name):
        is_ecg = True
    elif _names_another_signal(name):
        is_ecg = False
    elif _ECG_WORD.search(name):
        is_ecg = not _RATE_OR_PRESSURE.fullmatch(unit)  # or it is worked out from the ECG
    elif _OTHER_UNITS.fullmatch(unit.lower().replace("\u03bc", "u")):
        is_ecg = False
    return Channel(name, millivolts(unit), is_ecg)


def _names_another_signal(name: str) -> bool:
    name = re.sub(r"^eeg\W*(?=e[ck]g)", "", name, flags=re.I)
    return any(kind.search(name) for kind in (_OTHER_WORD, _SCALP, _INTRACARDIAC))


def with_chest_leads(channels: Sequence[Channel]) -> list[Channel]:
    """The channels, with the IEC's C1 to C6 as V1 to V6 where they stand beside limb leads.

    C3 and C4 are also places on the scalp, so the names stay beside any sign of an EEG.
    """
    names = {channel.name for channel in channels}
    chest = {
        name: f"V{match[1].upper()}"
        for name in names
        if (match := _IEC_CHEST.fullmatch(_PREFIXES.sub("", name)))
    }
    limbs = len(names.intersection(STANDARD_LEADS[:6]))
    eeg = any(_SCALP.search(name) or "eeg" in name.lower() for name in names - set(chest))
    if not limbs or eeg or names & set(chest.values()):
        return list(channels)
    if limbs < 3 and {name.upper() for name in chest} <= {"C3", "C4"}:
        return list(channels)
    return [replace(c, name=chest[c.name], is_ecg=True) if c.name in chest else c for c in channels]


def pick_ecg(
    channels: Sequence[Channel], *, trust_volts: bool = False, rates: Sequence[float] | None = None
) -> list[int]:
    """The channels named as ECG or, if none is, all that are not named as something else.

    With `trust_volts`, for formats made for ECG, an unknown name with a voltage always counts.
    Of channels at several `rates`, those are taken that share the rate of the fastest named ECG.
    """
    named = any(channel.is_ecg for channel in channels)
    volts = any(channel.is_ecg is None and channel.to_mv for channel in channels)

    def wanted(channel: Channel) -> bool:
        if channel.is_ecg is not None:
            return channel.is_ecg
        return (trust_volts or not named) if channel.to_mv else not (named or volts)

    picked = [k for k, channel in enumerate(channels) if wanted(channel)]
    if not picked:
        names = ", ".join(channel.name for channel in channels[:12])
        raise InputError(
            f"no ECG channel was found{' among ' if names else ''}{names}. "
            "If one is an ECG, name it ECG or after its lead."
        )
    if rates is None:
        return picked
    rate = max(rates[k] for k in picked if channels[k].is_ecg or not named)
    return [k for k in picked if rates[k] == rate]


def channel_metadata(channels: Sequence[Channel], picked: Sequence[int]) -> dict[str, Any]:
    calibrated = all(channels[k].to_mv for k in picked)
    metadata: dict[str, Any] = {"unit": "mV" if calibrated else "unknown"}
    if left_out := [c.name for k, c in enumerate(channels) if k not in picked and c.name]:
        metadata["left_out"] = left_out
    return metadata


def ecg_stream(
    channels: Sequence[Channel],
    read: Callable[[int, int, list[int]], Floats],
    n_samples: int,
    fs: float,
    format: str,
    *,
    trust_volts: bool = True,
) -> Stream:
    """The ECG among these channels. ``read(start, stop, columns)`` gives the file's values."""
    channels = with_chest_leads(channels)
    picked = pick_ecg(channels, trust_volts=trust_volts)
    factors = np.array([channels[k].factor for k in picked])

    def read_leads(start: int, stop: int) -> Floats:
        signal = np.multiply(read(start, stop, picked), factors, dtype=float, order="C")
        signal[np.isinf(signal)] = np.nan
        return signal

    metadata = {"format": format, **channel_metadata(channels, picked)}
    return Stream(
        fs, unique_names(channels[k].name for k in picked), n_samples, read_leads, metadata
    )


def with_lead_names(stream: Stream, names: Sequence[str] | None) -> Stream:
    """The stream under these names if its leads have none, without any that is named as no ECG."""
    if not names or any(lead != f"ch{k}" for k, lead in enumerate(stream.leads, 1)):
        return stream
    if len(names) != len(stream.leads):
        raise InputError(
            f"{len(names)} lead names were given for {len(stream.leads)} leads. "
            "Give one name per lead or, if these are ECGs and not leads, --ecg-axis or ecg_axis=."
        )
    leads, picked, factors, about = _named(tuple(names), stream.metadata.get("unit") == "mV")
    named = replace(stream, leads=leads, metadata=stream.metadata | about)
    if factors == [1] * len(names):
        return named
    return replace(named, read=lambda start, stop: stream.read(start, stop)[:, picked] * factors)


@lru_cache(maxsize=4)  # the same for every ECG of a cohort
def _named(
    names: tuple[str, ...], in_mv: bool
) -> tuple[tuple[str, ...], list[int], list[float], dict[str, Any]]:
    channels = with_chest_leads([describe(name, "mV" * in_mv) for name in names])
    picked = pick_ecg([replace(c, is_ecg=c.is_ecg is not False) for c in channels])
    leads = unique_names(channels[k].name for k in picked)
    return leads, picked, [channels[k].factor for k in picked], channel_metadata(channels, picked)


def resting_ecg(
    leads: Sequence[tuple[str, Floats]], fs: float, metadata: Mapping[str, Any]
) -> Stream:
    """A cart's leads in the file's order. Missing limb leads are derived, giving the usual order.

    A lead that ends early is filled with NaN, and one named -aVR is turned back.
    """
    leads = [("aVR", -samples) if name == "-aVR" else (name, samples) for name, samples in leads]
    names = [standard_name(name) for name, _ in leads]
    signal = np.full((max(len(samples) for _, samples in leads), len(leads)), np.nan)
    for k, (_, samples) in enumerate(leads):
        signal[: len(samples), k] = samples
    if derived := _limb_leads(dict(zip(names, signal.T, strict=True))):
        names += derived
        signal = np.column_stack([signal, *derived.values()])
        place = {name: k for k, name in enumerate(STANDARD_LEADS)}
        order = np.argsort([place.get(name, len(place)) for name in names], kind="stable")
        names, signal = [names[k] for k in order], signal[:, order]
        metadata = {**metadata, "derived_leads": list(derived)}
    return Stream.of(Recording(signal, fs, names, metadata))


def _limb_leads(have: Mapping[str, Floats]) -> dict[str, Floats]:
    """The limb leads that are missing, by Einthoven's and Goldberger's equations."""
    if sum(name in have for name in ("I", "II", "III")) < 2:
        return {}
    one = have["I"] if "I" in have else have["II"] - have["III"]
    two = have["II"] if "II" in have else one + have["III"]
    limbs = (one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2)
    named = zip(STANDARD_LEADS, limbs, strict=False)
    return {name: samples for name, samples in named if name not in have}
