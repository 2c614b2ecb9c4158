import hashlib
import re
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import wfdb
from defusedxml import ElementTree
from lxml import etree
from typer.testing import CliRunner

import hmmecg
from hmmecg import HmmecgWarning, InputError
from hmmecg.batch.run import Batch
from hmmecg.batch.sources import find_sources
from hmmecg.batch.task import Settings
from hmmecg.cli import app
from hmmecg.core.recording import Stream
from hmmecg.io import open_stream
from hmmecg.io.formats.aecg.writer import write_aecg
from hmmecg.io.formats.wfdb.writer import write_record
from hmmecg.review.export import final_summary

pytestmark = pytest.mark.filterwarnings("ignore:.*await review")
HL7 = {"": "urn:hl7-org:v3"}
QT = "annotationSet/component/annotation/code[@code='MDC_ECG_TIME_PD_QT']/../value"


def signal_of(study, name):
    return pd.read_csv(study.ecgs / f"{name}.csv")[["II", "V5"]].to_numpy()


def test_without_a_review_the_export_is_the_programs(study):
    (study.folder / "review.sqlite").unlink()
    with pytest.warns(HmmecgWarning, match="of 4 recordings still await review"):
        written = hmmecg.export(study.folder, study.root / "out")
    beats, _, summary, audit = map(pd.read_csv, written)
    program = pd.read_csv(study.folder / "summary.csv")
    columns = ["name", "n_reliable", "qt_ms", "qtcf_ms", "needs_review"]
    pd.testing.assert_frame_equal(summary[columns], program[columns])
    assert set(beats["source"]) == set(summary["source"]) == {"program"}
    assert len(beats) == program["n_beats"].sum()
    assert audit.empty
    assert not (study.folder / "review.sqlite").exists()


def test_csv_has_the_reviewers_values_and_a_summary_recomputed_from_them(study):
    program = study.program("clean")
    for beat in range(1, 8):
        study.move_t_end("clean", beat, 0.05)
    beats = study.exported("beats").query("name == 'clean'")
    assert beats["source"][:3].tolist() == ["program", "reviewer", "reviewer"]
    assert beats["qt_ms"][3] == pytest.approx(program["qt_ms"][3] + 50, abs=0.01)
    assert beats["program_qt_ms"][3] == pytest.approx(program["qt_ms"][3])
    summary = final_summary(study.folder).set_index("name")
    assert summary["qt_ms"]["clean"] == pytest.approx(beats["qt_ms"].median(), abs=5)
    assert summary["qt_ms"]["clean"] > summary["program_qt_ms"]["clean"] + 40
    assert summary["awaits_review"][["clean", "long"]].tolist() == [False, True]


def test_marks_by_lead_take_a_correction_and_lose_an_unmeasurable_beat(study):
    at_s = study.program("clean")["t_offset_s"][3] + 0.05
    study.move_t_end("clean", 3, 0.05)
    study.decide("clean", "unmeasurable", beat=4)
    marks = study.exported("by_lead").query("name == 'clean'")
    assert set(marks["file"]) == {str(study.ecgs / "clean.csv")}
    for _, lead in marks.groupby("lead"):
        assert lead["source"].iloc[2:5].tolist() == ["program", "reviewer", "reviewer"]
        assert lead["t_offset_s"].iloc[3:5].tolist() == pytest.approx([at_s, np.nan], nan_ok=True)


def test_marks_by_lead_can_be_synchronised(study):
    study.move_t_end("clean", 3, 0.01)
    marks = study.exported("by_lead")
    synchronised = hmmecg.synchronise(study.root / "table.csv", min_leads=2, orders=2).table
    assert len(synchronised) == len(marks)
    assert (synchronised["excluded"] == "").mean() > 0.5


def test_a_file_that_could_not_be_analysed_is_not_dropped_in_silence(study):
    (study.ecgs / "broken.edf").write_bytes(bytes(300))
    study.analyze()
    with pytest.warns(HmmecgWarning, match="could not be analysed: 1"):
        summary = study.exported("summary")
    assert (len(summary), summary["n_beats"].dtype.kind) == (4, "i")


def test_the_audit_trail_has_who_when_old_new_and_no_formula(study):
    old_s = study.program("long")["t_offset_s"][3]
    study.move_t_end("long", 3, 0.04, note="=1+1", reviewer="Zoë")
    study.decide("long", "undo", reviewer="Zoë")
    study.decide("flat", "unmeasurable", scope="recording")
    audit = study.exported("audit").drop_duplicates("id", ignore_index=True)
    assert audit["action"].tolist() == ["correct", "undo", "unmeasurable"]
    first = audit.iloc[0]
    assert first[["reviewer", "note", "status"]].tolist() == ["Zoë", "'=1+1", "undone"]
    assert [first["old_t_offset_s"], first["new_t_offset_s"]] == pytest.approx(
        [old_s, old_s + 0.04]
    )
    assert audit["new_t_offset_s"][1] == pytest.approx(old_s)
    assert pd.Timestamp.now("UTC") - pd.Timestamp(first["time_utc"]) < pd.Timedelta(hours=1)
    assert first["sha256"] == hashlib.sha256((study.ecgs / "long.csv").read_bytes()).hexdigest()


def test_wfdb_loads_the_signal_and_the_final_marks(study):
    at_s = study.program("clean")["t_offset_s"][3] + 0.05
    study.move_t_end("clean", 3, 0.05)
    hmmecg.export(study.folder, study.root / "out", format="wfdb")
    record = wfdb.rdrecord(study.root / "out" / "clean")
    assert (record.fs, record.sig_name) == (500, ["II", "V5"])
    assert record.p_signal == pytest.approx(signal_of(study, "clean"), abs=1e-4)
    marks = wfdb.rdann(str(study.root / "out" / "clean"), "ann")
    qrs = np.flatnonzero(np.array(marks.symbol) == "N")
    assert "".join(marks.symbol[qrs[3] - 4 : qrs[3] + 5]) == "(p)(N)(t)"
    assert marks.sample[qrs[3] + 4] == round(500 * at_s)
    assert [marks.aux_note[k] for k in qrs[2:4]] == ["program", "reviewer corrected"]
    marks = wfdb.rdann(str(study.root / "out" / "ectopic"), "ann")
    unreliable = marks.subtype[np.array(marks.symbol) == "N"] == 1
    assert unreliable.tolist() == (~study.program("ectopic")["reliable"]).tolist()
    assert not len(wfdb.rdann(str(study.root / "out" / "flat"), "ann").sample)


@pytest.mark.parametrize("gain", [1e-3, 1, 1e6])
def test_wfdb_keeps_any_unit_and_missing_samples(tmp_path, gain):
    signal = gain * np.random.default_rng(0).normal(size=(400, 2))
    signal[50:60, 0] = np.nan
    write_record(Stream.of(hmmecg.Recording(signal, 512.4, ["my lead", "V1"])), tmp_path / "r")
    record = wfdb.rdrecord(tmp_path / "r")
    assert (record.fs, record.sig_name) == (512.4, ["my lead", "V1"])
    assert record.p_signal == pytest.approx(signal, abs=gain * 1e-3, nan_ok=True)


def test_aecg_reads_back_and_credits_the_marks_to_their_authors(study):
    at_s = study.program("clean")["t_offset_s"][3] + 0.05
    summary = study.move_t_end("clean", 3, 0.05, reviewer="<Ada & Bo>")
    hmmecg.export(study.folder, study.root / "out", format="aecg")
    path = study.root / "out" / "clean.xml"
    recording = hmmecg.read(path)
    assert (recording.fs, recording.leads) == (500, ("II", "V5"))
    assert recording.signal == pytest.approx(signal_of(study, "clean"), abs=1e-5)
    tree = ElementTree.parse(path)
    assert float(tree.find(f".//{QT}", HL7).get("value")) == pytest.approx(
        summary["qt_ms"], abs=0.1
    )
    person, program = tree.iterfind(".//series/subjectOf/annotationSet", HL7)
    assert person.findtext(".//assignedPerson/name", namespaces=HL7) == "<Ada & Bo>"
    # FDA's reader takes only the first set, and measures RR between its R peaks.
    peak = ".//value[@code='MDC_ECG_WAVC_QRSWAVE']/../component//boundary/value"
    peaks_s = [float(value.get("value")) / 1000 for value in person.iterfind(peak, HL7)]
    assert peaks_s == pytest.approx(study.program("clean")["r_peak_s"].tolist(), abs=1e-4)
    assert float(person.findall(".//high", HL7)[-1].get("value")) == pytest.approx(
        1000 * at_s, abs=0.1
    )
    beats = program.findall(".//code[@code='MDC_ECG_BEAT']", HL7)
    assert len(beats) == len(study.program("clean")) - 1


def test_aecg_has_the_corrected_median_beat_and_the_tables_identity(study):
    summary = study.move_median("clean", 0.04)
    table = study.root / "trial.csv"
    table.write_text("file,study,subject,time,time_h\necgs/clean.csv,QT-1,007,2024-03-01 08:30,2\n")
    with pytest.warns(HmmecgWarning, match="no subject for 3 of the 4"):
        hmmecg.export(study.folder, study.root / "out", format="aecg", study=table)
    tree = ElementTree.parse(study.root / "out" / "clean.xml")
    assert tree.find(".//trialSubject/id", HL7).get("extension") == "007"
    assert tree.find(".//clinicalTrial/id", HL7).get("extension") == "QT-1"
    assert tree.find(".//series/effectiveTime/low", HL7).get("value").startswith("20240301083000")
    assert tree.find(".//pauseQuantity", HL7).get("value") == "7200"
    median = tree.find(".//derivedSeries", HL7)
    lows, highs = (
        [float(e.get("value")) for e in median.iterfind(f".//subjectOf//{end}", HL7)]
        for end in ("low", "high")
    )
    assert highs[-1] - lows[1] == pytest.approx(summary["qt_ms"], abs=0.2)
    assert summary["model_hash"] in tree.findtext("text", namespaces=HL7)
    assert "Awaits review" in (study.root / "out" / "long.xml").read_text()


def test_exported_aecgs_in_every_state_fit_hl7s_schema(study, data):
    study.move_median("clean", 0.04)
    study.decide("ectopic", "delete", beat=2)
    study.decide("ectopic", "add", beat=1)
    study.decide("flat", "unmeasurable", scope="recording")
    table, out = study.root / "trial.csv", study.root / "out"
    table.write_text("file,USUBJID,EGDTC\necgs/clean.csv,<007>,2024-03-01T08:30\n")
    columns = ["--column", "subject=USUBJID", "--column", "time=EGDTC"]
    arguments = ["export", study.folder, "--format", "aecg", "--out", out, "--study", table]
    assert CliRunner().invoke(app, [*map(str, arguments), *columns]).exit_code == 0
    schema = etree.XMLSchema(file=str(data / "formats/aecg/schema/schema/PORT_MT020001.xsd"))
    for name in ("clean", "ectopic", "flat", "long"):
        schema.assertValid(etree.parse(out / f"{name}.xml"))
    assert 'extension="&lt;007&gt;"' in (out / "clean.xml").read_text()
    assert open_stream(out / "clean.xml").start_time == datetime(2024, 3, 1, 8, 30)


def test_every_table_names_the_program_and_a_mixture_is_warned_of(study):
    for action in ("accept", "undo", "accept"):
        study.decide("long", action, scope="recording")
    origin = [hmmecg.__version__, "hybrid", hmmecg.load_model("hybrid").hash]
    for table in ("summary", "beats", "by_lead", "audit", "windows", "reads"):
        columns = study.exported(table)[["hmmecg_version", "method", "model_hash"]]
        assert columns.drop_duplicates().to_numpy().tolist() == [origin], table
    study.analyze("--method", "martinez")
    with pytest.warns(HmmecgWarning, match="mix .*3 by hmmecg .* martinez; 1 by .* hybrid"):
        study.exported()


def test_aecg_keeps_an_odd_rate_and_lead_names_that_are_not_standard(tmp_path):
    signal = np.random.default_rng(0).normal(size=(720, 3))
    recording = hmmecg.Recording(signal, 360, ["MLII", "chest <1>", "aVR"])
    none = {"r_peak_s": np.zeros(0), "reviewer": np.zeros(0, object)}
    write_aecg(Stream.of(recording), none, {"reviewer": ""}, tmp_path / "a.xml")
    back = hmmecg.read(tmp_path / "a.xml")
    assert (back.fs, back.leads) == (pytest.approx(360), recording.leads)


def test_a_missing_source_stops_only_its_own_waveform(study):
    (study.ecgs / "long.csv").unlink()
    with pytest.warns(HmmecgWarning, match="long.csv has been moved"):
        assert "long" in set(study.exported("beats")["name"])
    with pytest.raises(InputError, match="1 of 4 recordings were not written"):
        hmmecg.export(study.folder, study.root / "out", format="wfdb")
    assert (study.root / "out" / "clean.ann").exists()


@pytest.mark.parametrize("out", ["results", "results/beats/clean.csv", "ecgs/clean.csv"])
def test_an_export_never_overwrites_results_or_recordings(study, out):
    with pytest.raises(InputError, match="would be overwritten"):
        hmmecg.export(study.folder, study.root / out)


def test_the_command_lists_what_it_wrote_and_refuses_wrong_usage(study, cli):
    done = cli("export", study.folder, "--format", "csv", "--out", study.root / "out")
    assert (done.returncode, done.stdout.count("Wrote")) == (0, 4)
    assert cli("export", study.folder, "--format", "pdf", "--out", "x").returncode == 2


def test_marks_by_lead_lose_a_deleted_beats_rr(study):
    rr_ms = study.program("clean")["rr_ms"]
    study.decide("clean", "delete", beat=4)
    for _, lead in study.exported("by_lead").query("name == 'clean'").groupby("lead"):
        expected = [np.nan, rr_ms[4] + rr_ms[5]]
        assert lead["rr_ms"].iloc[4:6].tolist() == pytest.approx(expected, nan_ok=True)
        assert lead["qtcf_ms"].iloc[5] < 0.85 * lead["qt_ms"].iloc[5]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("fault", ["a damaged table", "a folder in the way", "a lost recording"])
def test_a_failed_export_leaves_the_earlier_one_whole(study, fault):
    out, format = study.root / "out", "wfdb" if fault == "a lost recording" else "csv"
    hmmecg.export(study.folder, out, format=format)
    study.move_median("clean", 0.04)
    if fault == "a damaged table":
        (study.folder / "by_lead" / "long.csv").write_text("lead\nII\n")
    elif fault == "a folder in the way":
        (out / "summary.csv").unlink()
        (out / "summary.csv").mkdir()
    else:
        (study.ecgs / "long.csv").unlink()
    before = contents(out)
    with pytest.raises(InputError):
        hmmecg.export(study.folder, out, format=format)
    assert contents(out) == before


def test_an_analysis_during_an_export_stops_it(study, monkeypatch):
    def interrupted(names, *_):
        yield next(iter(names))
        study.analyze("--method", "martinez")
        yield from list(names)[1:]

    monkeypatch.setattr(sys.modules["hmmecg.review.export"], "track", interrupted)
    with pytest.raises(InputError, match="while it was being read"):
        hmmecg.export(study.folder, study.root / "out")
    assert not contents(study.root / "out")


def test_a_stopped_analysis_is_named_until_it_is_finished(study):
    run = Batch(find_sources([study.ecgs])[0], Settings.of("martinez")).run_into(study.folder)
    next(run), next(run), run.close()
    study.save("other")
    batch = Batch(find_sources([study.ecgs / "other.csv"])[0], Settings.of())
    left = r"left 2 unfinished.*flat\.csv, \S*long\.csv\."
    with pytest.warns(HmmecgWarning) as told:
        list(batch.run_into(study.folder))
        study.exported()
    assert sum(bool(re.search(left, str(warning.message))) for warning in told) == 2
    assert re.search(left, study.get("queue")["failures"][0])
    study.analyze()
    assert not study.get("queue")["failures"]
