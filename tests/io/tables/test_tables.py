"""Tables of samples as people and programs save them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hmmecg

LEADS = ("I", "II", "V5")
T = np.arange(1000) / 500
pytestmark = pytest.mark.filterwarnings("error")


def text_of(header, *columns, sep=","):
    rows = [sep.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def check(recording, signal, leads=LEADS, fs=500):
    assert (recording.fs, recording.leads) == (fs, leads)
    assert_allclose(recording.signal, signal, atol=1e-9)


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def below_header(extra):
    return lambda text: text.replace("\n", f"\n{extra}\n", 1)


def header(names):
    return lambda text: names + text[text.index("\n") :]


FORMS = {
    "title": lambda text: "Resting ECG, visit 2\nExported 2024-03-04 10:11\n\n" + text,
    "settings": lambda text: "Gain,10\nFilter,150 Hz\nSpeed,25\n" + text,
    "comments": lambda text: "# made by a script\n# " + text + "# end\n",
    "separator hint": lambda text: "sep=,\n" + text,
    "units": below_header("s,mV,mV,mV"),
    "units in brackets": below_header("[s],[mV],[mV],[mV]"),
    "group names": lambda text: ",Limb,Limb,Chest\n" + text,
    "empty rows": lambda text: text.replace("\n0.1,", "\n\n,,,\n  \n0.1,") + ",,,\n\n",
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "padded": each_line(lambda line: " " + line.replace(",", " , ") + " "),
    "spaces": each_line(lambda line: "".join(f"{cell:>9}" for cell in line.split(","))),
    "bars": lambda text: text.replace(",", "|"),
    "typographic minus": lambda text: text.replace("-", "\u2212"),
    "repeated header": lambda text: text.replace("\n1.0,", "\ntime,I,II,V5\n1.0,"),
    "footer": lambda text: text + "\nEnd of export\n",
    "no last line end": str.rstrip,
    "wrapped header": header('"Time\n(s)","I\n(mV)","II\n(mV)","V5\n(mV)"'),
    "prefixes": header("TIME,Lead I,ECG_ii, lead  v5 "),
    "codes": header("t,MDC_ECG_LEAD_I,ECG (II),V5_mV"),
    "German": header("Zeit [s],Ableitung I,EKG II,Abl. V5"),
}


@pytest.mark.parametrize("form", FORMS)
def test_layout_does_not_change_the_result(save, signal, form):
    check(hmmecg.read(save(FORMS[form](text_of("time,I,II,V5", T, *signal.T)))), signal)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1251"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from(["", "ECG at 37 °C\n\n"]),
    units_below=st.booleans(),
    case=st.sampled_from([str, str.lower]),
)
def test_forms_combine(save, signal, encoding, marks, line_end, title, units_below, case):
    names = "time|Lead I|II|V5\ns|µV|µV|mV" if units_below else "time|lead I [µV]|II (µV)|V5"
    text = text_of(case(names), T, *(signal * [1000, 1000, 1]).round(3).T, sep="|")
    text = title + text.replace(".", marks[1]).replace("|", marks[0])
    check(hmmecg.read(save(text.replace("\n", line_end), encoding=encoding)), signal)


@pytest.mark.parametrize(
    ("unit", "encoding"),
    [
        ("µV", "utf-8"),
        ("\u039cV", "utf-8"),
        ("\u03bcV", "gbk"),
        ("\u03bcV", "cp932"),
        ("µV", "cp850"),
    ],
)
def test_microvolts_in_any_code_page(save, signal, unit, encoding):
    text = text_of(f"time,II [{unit}]", T, np.round(signal[:, 1] * 1000))
    check(hmmecg.read(save(text, encoding=encoding)), signal[:, 1:2], ("II",))


def clock(form, start="2024-02-29 23:59:59"):
    return (pd.Timestamp(start) + pd.to_timedelta(T, "s").round("ms")).strftime(form)


TIMES = {
    "Time (ms)": T * 1000,
    "time": np.arange(1000) * 2,
    "timestamp": np.round(1.7e9 + T, 3),
    "timestamp_us": 1_700_000_000_000_000 + np.arange(1000) * 2000,
    "elapsed [min]": T / 60,
    "": T,
    "x": T + 5,
    "ISO": clock("%Y-%m-%dT%H:%M:%S.%fZ"),
    "Date": clock("%d/%m/%Y %H:%M:%S.%f"),
    "Clock": clock("%H:%M:%S.%f"),
    "US": clock("%I:%M:%S.%f %p"),
    "pandas": pd.to_timedelta(T, "s"),
    "Minutes": clock("%M:%S.%f"),
}


@pytest.mark.parametrize("name", TIMES)
def test_rate_comes_from_any_kind_of_time(save, signal, name):
    check(hmmecg.read(save(text_of(f"{name},I,II,V5", TIMES[name], *signal.T))), signal)


@pytest.mark.parametrize("fs", [128, 256, 360, 512, 800, 1000, 1024, 2000])
def test_rate_comes_from_the_whole_span_of_rounded_times(save, signal, fs):
    long = np.tile(signal[:, 1], 5)
    times = [f"{k / fs:.3f}" for k in range(len(long))]
    check(hmmecg.read(save(text_of("time,II", times, long))), long[:, None], ("II",), fs)


@pytest.mark.parametrize("name", ["sample", "Sample #", "n", "index", "", "time"])
def test_sample_numbers_give_no_rate_and_are_no_lead(save, signal, refused, name):
    path = save(text_of(f"{name},I,II,V5", range(1, 1001), *signal.T))
    refused(path, "counts samples.*--fs")
    check(hmmecg.read(path, 500), signal)


@pytest.mark.parametrize("lost", [1, 300])
def test_jump_in_time_becomes_a_gap(save, signal, lost):
    kept = np.r_[:400, 400 + lost : 1000]
    with pytest.warns(hmmecg.HmmecgWarning, match="time jumps in 1 place.*line 402"):
        recording = hmmecg.read(save(text_of("time,I,II,V5", T[kept], *signal[kept].T)))
    expected = signal.copy()
    expected[400 : 400 + lost] = np.nan
    check(recording, expected)


def test_times_that_give_no_rate_are_refused(save, signal, refused):
    def timed(times, title=""):
        return save(title + text_of("time_s,II", times, signal[:, 1]))

    refused(timed(T % 1), "runs backwards at line 502")
    refused(timed(np.r_[T[:500], 1 + T[:500] * 1.3]), "too uneven.*--fs")
    refused(timed(T + 1e9 * (T > 1)), "spread over gaps")
    refused(timed(T, "Sampling rate: 250 Hz\n"), "stated sampling rate is 250 Hz.*500 Hz")
    refused(timed(T), "own sampling rate is 500 Hz, but 250 Hz", fs=250)
    refused(timed([f"{t} s" for t in T]), "'0.0 s' in line 2 is not a number")


OTHERS = {
    "note": ["rest"] * 1000,
    "date": ["2024-03-04"] * 1000,
    "patient_id": [4711] * 1000,
    "packet": np.arange(1000) // 10,
    "seq": np.arange(1000) % 256,
    "unknown": np.arange(1000) % 16,
    "button": (np.arange(1000) % 400 == 0).astype(int),
    "HR": 60 + np.sin(T),
    "Resp [mV]": np.sin(9 * T),
    "accel_x": np.cos(9 * T),
    "SpO2 (%)": 97 + np.sin(9 * T),
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("lead", ["II", "signal"])
def test_other_columns_are_never_leads(save, signal, name, lead):
    path = save(text_of(f"{name},time,{lead}", OTHERS[name], T, signal[:, 1]))
    check(hmmecg.read(path), signal[:, 1:2], (lead,))


@pytest.mark.parametrize("sep", [",", "\t", " ", ";"])
def test_no_header(save, signal, sep):
    numbered = ("ch1", "ch2", "ch3")
    check(hmmecg.read(save(text_of("", T, *signal.T, sep=sep))), signal, numbered)
    check(hmmecg.read(save(text_of("", *signal.T, sep=sep)), 500), signal, numbered)
    check(hmmecg.read(save(text_of("", *signal, sep=sep)), 500), signal, numbered)


@pytest.mark.parametrize("top", ["Jane Roe", "Jane Roe,,", "ECG export", "1,2,3"])
def test_line_above_nameless_columns_is_neither_a_lead_name_nor_a_sample(save, signal, top):
    check(hmmecg.read(save(text_of(top, *signal.T)), 500), signal, ("ch1", "ch2", "ch3"))


def test_column_named_sample_may_hold_the_samples(save, signal):
    check(hmmecg.read(save(text_of("time,sample", T, signal[:, 1]))), signal[:, 1:2], ("sample",))


def test_leads_below_one_another_are_refused(save, signal, refused):
    text = text_of("time,lead,value", T.repeat(3), LEADS * 1000, signal.ravel())
    refused(save(text), "Give each lead a column")


def test_what_pandas_writes(save, signal):
    for frame, leads in (
        (pd.DataFrame(signal), ("ch1", "ch2", "ch3")),
        (pd.DataFrame(signal, columns=LEADS), LEADS),
        (pd.DataFrame(signal, columns=LEADS).T, LEADS),
    ):
        check(hmmecg.read(save(frame.to_csv()), 500), signal, leads)


def test_comma_may_be_a_decimal_mark_or_a_delimiter_but_not_both(save, signal, refused):
    for lead in (signal[:, 1:2], np.round(signal[:, 1:2] * 100 + 512, 1)):
        check(hmmecg.read(save(text_of("", *lead.T).replace(".", ",")), 500), lead, ("ch1",))
    refused(save(text_of("time,II", T, signal[:, 1]).replace(".", ",")), "with semicolons")
    counts = np.round(signal[:, :2] * 200 + 1024).astype(int)
    check(hmmecg.read(save(text_of("", *counts.T)), 500), counts, ("ch1", "ch2"))


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("cell", ["{:.0f}", '"{:.0f}"'])
def test_whole_numbers_are_not_paired_up_as_decimals(save, signal, width, cell):
    counts = np.round(np.tile(signal[:, :2] * 100 + [0, 5], width // 2))  # with some "-0"
    text = text_of("", *(map(cell.format, lead) for lead in counts.T))
    assert_allclose(hmmecg.read(save(text), 500).signal, counts)


def test_count_of_minus_zero_does_not_join_a_lead_to_its_counter(save, signal):
    counts = np.round(signal[:, :1] * 100)
    rows = "".join(f"{count:.0f},{k % 256}\n" for k, count in enumerate(counts[:, 0]))
    assert "-0," in rows
    assert_allclose(hmmecg.read(save(f"ECG,Sample Index\n{rows}"), 500).signal, counts)


def test_thousands_may_be_grouped(save, signal):
    counts = np.round(signal[:, 1] * 1000).astype(int)
    text = text_of(
        "time_ns;II [uV]",
        *([f"{n:,}" for n in x] for x in (np.arange(1000) * 2_000_000, counts)),
        sep=";",
    )
    for grouped in (text, text.replace(",", ".")):
        check(hmmecg.read(save(grouped)), signal[:, 1:2], ("II",))


@pytest.mark.parametrize("missing", ["NaN", "NA", "#N/A"])
@pytest.mark.parametrize("width", [1, 3])
def test_missing_samples_keep_their_place(save, signal, missing, width):
    holed = signal[:, :width].copy()
    holed[[0, 1, 500, 999]] = np.nan
    text = text_of(",".join(LEADS[:width]), *holed.T).replace("nan", missing)
    check(hmmecg.read(save(text), 500), holed, LEADS[:width])


def test_long_run_of_empty_rows_is_a_gap(save, signal):
    holed = signal.copy()
    holed[300:400] = np.nan
    with pytest.warns(hmmecg.HmmecgWarning, match="100 empty rows"):
        check(hmmecg.read(save(pd.DataFrame(holed, columns=LEADS).to_csv(index=False)), 500), holed)


@pytest.mark.parametrize("bad", ["#DIV/0!", "about 0.3", "0.1.2"])
@pytest.mark.parametrize("row", [0, 1, 700])
@pytest.mark.parametrize("column", [0, 1])
def test_bad_cell_is_reported_with_its_line(save, signal, refused, bad, row, column):
    cells = signal[:, :2].astype(object)
    cells[row, column] = bad
    refused(save(text_of("I,II", *cells.T)), f"in line {row + 2} is not a number", fs=500)


def test_tables_without_an_ecg_are_refused(save, refused):
    refused(save("time,II\n"), "no rows of samples")
    refused(save("Dear colleague,\nplease find the ECG attached.\n"), "no rows of samples")
    refused(save(text_of("time,HR", T, 60 + np.sin(9 * T))), "no ECG channel was found among HR")
    refused(save(text_of("time", T)), "no column holds the samples")


def test_workbook_with_a_cover_sheet_a_title_and_time_cells(tmp_path, signal):
    book = openpyxl.Workbook()
    book.active.append(["Visit 2"])
    sheet = book.create_sheet()
    for row in (["ECG export"], [], [None, "Time", "lead i", "II\n(mV)", "V5", "Note"]):
        sheet.append(row)
    for t, row in zip(T, signal.tolist(), strict=True):
        time = datetime.datetime(2024, 3, 4, 10) + datetime.timedelta(seconds=t)
        sheet.append([None, time.time(), row[0], str(row[1]), row[2], "rest"])
    book.save(tmp_path / "a.xlsx")
    check(hmmecg.read(tmp_path / "a.xlsx"), signal)
