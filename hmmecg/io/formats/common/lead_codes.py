"""SCP-ECG's lead numbers. ISO/IEEE 11073 took them over, so DICOM and aECG have the same leads."""

_RUNS = {
    1: "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5",
    61: "III aVR aVL aVF -aVR V8 V9 V8R V9R D A J",
    131: "ES AS AI",
}
LEAD_BY_CODE = {
    code: name for first, names in _RUNS.items() for code, name in enumerate(names.split(), first)
}
