"""HL7 aECG, MUSE and Philips files in forms that the public samples do not have."""

import base64
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmmecg

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def counts(signal):
    return np.round(signal.T * 1000).astype("<i2")


def sequences(leads, head='code="TIME_RELATIVE"', start='value="0" unit="s"', origin=0):
    parts = [
        f'<code {head}/><value><head {start}/><increment value="2" unit="ms"/></value>',
        *(
            f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="{origin}" unit="mV"/>'
            f'<scale value="1" unit="uV"/><digits>\n{" ".join(map(str, x))}\n</digits></value>'
            for name, x in leads.items()
        ),
    ]
    inside = "".join(f"<component><sequence>{part}</sequence></component>" for part in parts)
    return f"<component><sequenceSet>{inside}</sequenceSet></component>"


def aecg(*sets):
    series = f'<component><series><code code="RHYTHM"/>{"".join(sets)}</series></component>'
    return f'<AnnotatedECG xmlns="urn:hl7-org:v3">{series}</AnnotatedECG>'


def muse(leads, kind="Rhythm", crc=zlib.crc32):
    parts = "".join(
        f"<LeadData><LeadSampleCountTotal>1000</LeadSampleCountTotal><LeadID>{name}</LeadID>"
        "<LeadAmplitudeUnitsPerBit>2,5</LeadAmplitudeUnitsPerBit>"
        f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadDataCRC32>{crc(x.tobytes())}"
        f"</LeadDataCRC32><WaveFormData>{base64.encodebytes(x.tobytes()).decode()}</WaveFormData>"
        "</LeadData>"
        for name, x in leads.items()
    )
    return (
        "<RestingECG><RestingECGMeasurements><PRInterval/><QTInterval>400</QTInterval>"
        f"<PAxis>-32768</PAxis></RestingECGMeasurements><Waveform><WaveformType>{kind}"
        f"</WaveformType><SampleBase>25</SampleBase><SampleExponent>1</SampleExponent>{parts}"
        "</Waveform></RestingECG>"
    )


def philips(text, encoding="Base64", compression="Uncompressed", duration_ms=2000):
    return (
        f'<restingecgdata><waveforms><parsedwaveforms dataencoding="{encoding}" '
        f'compression="{compression}" leadlabels="V1 V3R V7" samplespersecond="500" '
        f'resolution="5" durationperchannel="{duration_ms}">{text}</parsedwaveforms></waveforms>'
        "</restingecgdata>"
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_aecg_with_an_origin_and_two_limb_leads(save, counts, signal, encoding):
    text = "<!-- µV -->" + aecg(sequences({"II": counts[1], "III": counts[2]}, origin=0.5))
    recording = hmmecg.read(save(text, "a.xml", encoding))
    assert (recording.fs, recording.leads) == (500, ("I", "II", "III", "aVR", "aVL", "aVF"))
    assert recording.metadata["derived_leads"] == ["I", "aVR", "aVL", "aVF"]
    assert_allclose(recording.signal[:, 1:3], signal[:, 1:] + 0.5, atol=1e-12)
    assert_allclose(recording.signal[:, 0], signal[:, 1] - signal[:, 2], atol=1e-12)


@pytest.mark.parametrize(
    ("code", "starts"),
    [
        ("TIME_RELATIVE", ['value="0" unit="ms"', 'value="1000" unit="ms"']),
        ("TIME_ABSOLUTE", ['value="20021231235959.500"', 'value="20030101000000.500"']),
    ],
)
def test_aecg_leads_recorded_in_turn_keep_their_times(save, counts, signal, code, starts):
    first = sequences({"V1": counts[0, :500], "II": counts[1, :500]}, f'code="{code}"', starts[0])
    then = sequences({"II": counts[1, 500:], "V4": counts[2, 500:]}, f'code="{code}"', starts[1])
    expected = signal.copy()
    expected[500:, 0] = expected[:500, 2] = np.nan
    assert_allclose(hmmecg.read(save(aecg(first, then), "a.xml")).signal, expected)


def test_muse_with_a_decimal_comma_an_exponent_and_values_not_measured(save, counts, signal):
    recording = hmmecg.read(save(muse({"V1": counts[0], "AVF": counts[1]}), "a.xml"))
    assert (recording.fs, recording.leads) == (250, ("V1", "aVF"))
    assert_allclose(recording.signal, signal[:, :2] * 2.5)
    assert [key for key in recording.metadata if "machine" in key] == ["machine_qt_ms"]


def test_philips_without_compression_and_with_no_calibration_second(save, counts, signal):
    plain = philips(" ".join(map(str, counts.ravel())), "Plain")
    for text in (plain, philips(base64.b64encode(counts.tobytes()).decode())):
        recording = hmmecg.read(save(text, "a.xml"))
        assert recording.leads == ("V1", "V3R", "V7")
        assert_allclose(recording.signal, signal * 5)


def test_bad_waveforms_are_refused(save, refused, counts):
    apart = sequences({"V2": counts[0]}, start='value="9999999" unit="s"')
    late = "<LeadTimeOffset>100000000</LeadTimeOffset>"
    for text, cause in (
        (aecg(sequences({"I": ["1", "x"]})), "lead I are not all numbers"),
        (aecg(sequences({"I": counts[0]})).replace("RHYTHM", "REPRESENTATIVE_BEAT"), "no rhythm"),
        (aecg(sequences({"V1": counts[0]}), apart), "spread over gaps"),
        (muse({"I": counts[0]}, "Median"), "no rhythm"),
        (muse({"I": counts[0, :900]}), "fewer samples"),
        (muse({"I": counts[0]}, crc=lambda _: 1), "checksum"),
        (muse({"I": counts[0]}).replace("2,5", "1e308"), "damaged"),
        (muse({"I": counts[0]}).replace("</LeadID>", f"</LeadID>{late}"), "100000 s late"),
        (philips("AAAAAAAA"), "fewer samples"),
        (philips("AAAA", compression="Huffman"), "HUFFMAN, is not read"),
        (philips("AAAA", duration_ms=1e12), "claims 500000000000 samples"),
        (muse({"I": counts[0]})[:-20], "not well-formed"),
        ("<html><body>ECG</body></html>", r"unknown kind \(<html>\)"),
        ("<RestingECG>" + "<a>" * 1000, "nested over 200 deep"),
    ):
        refused(save(text, "a.xml"), cause)


def test_entities_are_refused_and_a_named_dtd_is_never_opened(save, refused, counts):
    body = muse({"I": counts[0]})
    dtd = save('<!ENTITY lead "V6">', "restecg.dtd").as_uri()
    for declaration in ('"V6"', f'SYSTEM "{dtd}"'):
        text = f"<!DOCTYPE RestingECG [<!ENTITY lead {declaration}>]>{body}"
        refused(save(text, "a.xml"), "declares entities")
    external = f'<!DOCTYPE RestingECG SYSTEM "{dtd}">{body}'
    assert hmmecg.read(save(external, "a.xml")).leads == ("I",)
    refused(save(external.replace(">I<", ">&lead;<"), "a.xml"), "undefined entity")


def annotation_set(author, qt_ms):
    who = f"<author><assignedEntity><assignedAuthorType>{author}</assignedAuthorType>"
    who = f"{who}</assignedEntity></author>" if author else ""
    qt = f'<code code="MDC_ECG_TIME_PD_QT"/><value value="{qt_ms}" unit="ms"/>'
    inside = f"{who}<component><annotation>{qt}</annotation></component>"
    return f"<subjectOf><annotationSet>{inside}</annotationSet></subjectOf>"


@pytest.mark.parametrize(
    ("authors", "expected"),
    [
        (["person", "cart"], 420),
        (["program", "nobody", "cart", "person"], 420),
        (["program", "nobody"], 410),
        (["person", "program"], 400),
        (["person"], None),
    ],
)
def test_aecg_machine_values_are_never_a_persons(save, counts, authors, expected):
    model = "<manufacturerModelName>Cart 1</manufacturerModelName>"
    sets = {
        "cart": (f"<assignedDevice>{model}</assignedDevice>", 420),
        "nobody": ("", 410),
        "program": ("<assignedDevice><softwareName>Other</softwareName></assignedDevice>", 400),
        "person": ("<assignedPerson><name>A</name></assignedPerson>", 380),
    }
    parts = (annotation_set(*sets[author]) for author in authors)
    text = aecg(f"<author>{model}</author>", sequences({"II": counts[1]}), *parts)
    assert hmmecg.read(save(text, "a.xml")).metadata.get("machine_qt_ms") == expected


def test_aecg_minus_avr_is_turned_back_with_its_origin(save, counts, signal):
    recording = hmmecg.read(save(aecg(sequences({"AVRneg": counts[0]}, origin=0.5)), "a.xml"))
    assert recording.leads == ("aVR",)
    assert_allclose(recording.signal[:, 0], -signal[:, 0] - 0.5, atol=1e-12)


def muse_with_offsets(leads):
    """`leads` gives each one's offset, the count that it states, and its samples."""
    text = muse({name: samples for name, (_, _, samples) in leads.items()})
    for name, (offset, count, _) in leads.items():
        own = f"</LeadSampleCountTotal><LeadID>{name}<"
        mark = f"</LeadSampleCountTotal><LeadOffsetFirstSample>{offset}</LeadOffsetFirstSample>"
        text = text.replace(f"1000{own}", f"{count}{mark}<LeadID>{name}<")
    return text


@pytest.mark.parametrize(
    ("offset", "count", "there"), [(500, 500, np.s_[500:]), (250, 250, np.s_[250:500])]
)
def test_muse_lead_begins_at_its_offset(save, counts, signal, offset, count, there):
    leads = {"V1": (0, 1000, counts[0]), "V2": (offset, count, counts[1, there])}
    expected = np.full(1000, np.nan)
    expected[there] = signal[there, 1] * 2.5
    assert_allclose(hmmecg.read(save(muse_with_offsets(leads), "a.xml")).signal[:, 1], expected)


def test_muse_invalid_bytes_are_no_samples(save, counts, signal):
    spoilt = np.r_[np.full(50, 9999, "<i2"), counts[1]]
    leads = {"V1": (0, 1000, counts[0]), "V2": (100, 1000, spoilt)}
    assert_allclose(
        hmmecg.read(save(muse_with_offsets(leads), "a.xml")).signal, signal[:, :2] * 2.5
    )
    leads["V2"] = (100, 1000, spoilt[:1000])
    with pytest.warns(hmmecg.HmmecgWarning, match="out of step"):
        unclear = hmmecg.read(save(muse_with_offsets(leads), "a.xml"))
    assert np.isnan(unclear.signal[:, 1]).tolist() == [True] * 50 + [False] * 950
    assert unclear.metadata["doubts"] == ("lead_offsets",)


def mortara(leads):
    def channel(tag, name, x):
        return (
            f'<{tag} OFFSET="0" BITS="16" FORMAT="SIGNED" UNITS_PER_MV="400" DURATION="1000" '
            f'SAMPLE_FREQ="500" NAME="{name}" ENCODING="BASE64" '
            f'DATA="{base64.b64encode(x).decode()}"/>'
        )

    return (
        '<ECG ACQUISITION_TIME="20240301083000" VENT_RATE="75"><SUBJECT LAST_NAME="Roe"/>'
        '<SOURCE MODEL="ELI250c"/><TYPICAL_CYCLE QT="402" QTF="431" UNITS_PER_MV="200">'
        f"{channel('TYPICAL_CYCLE_CHANNEL', 'I', bytes(40))}</TYPICAL_CYCLE>"
        f"{''.join(channel('CHANNEL', name, x.tobytes()) for name, x in leads.items())}</ECG>"
    )


def test_mortara_gives_the_rhythm_strip_and_the_carts_values(save, refused, counts, signal):
    text = mortara({"V1": counts[0], "AVF": counts[1]})
    recording = hmmecg.read(save(text, "a.xml"))
    assert (recording.fs, recording.leads) == (500, ("V1", "aVF"))
    assert_allclose(recording.signal, signal[:, :2] * 2.5)
    assert recording.metadata == {
        "format": "Mortara XML", "unit": "mV", "device": "ELI250c",
        "machine_heart_rate_bpm": 75, "machine_qt_ms": 402, "machine_qtcf_ms": 431,
    }  # fmt: skip
    refused(save(mortara({"I": counts[0, :900]}), "a.xml"), "fewer samples")
    refused(save(text.replace('BITS="16"', 'BITS="12"'), "a.xml"), "BITS='12' is not read")
    refused(save('FREQ="250"'.join(text.rsplit('FREQ="500"', 1)), "a.xml"), "differ in SAMPLE_FREQ")
