import re
import shutil

import pytest

from hmmecg import InputError
from hmmecg.review.export import final_summary

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
NAMES = [f"Smith_dofetilide_{k}" for k in range(4)]
TELLING = re.compile(r"smith|dofetilide|placebo|ecgs|results|\.csv|\d{4}-\d\d-\d\d", re.IGNORECASE)


@pytest.fixture
def trial(study):
    """Three replicates, of which the last is longer, and the same person on another day."""
    for folder in (study.ecgs, study.folder):
        shutil.rmtree(folder)
    for k, name in enumerate(NAMES):
        study.save(name, qt_ms=450 if k >= 2 else 390, rr_sd_ms=0, seed=k)
    (study.ecgs / "Smith.edf").write_bytes(bytes(300))
    study.analyze()
    study.connect()
    study.fix_codes()
    rows = [
        f"ecgs/{name}.csv,Smith,{'placebo' if k == 3 else 'dofetilide'},2,2024-03-01 08:30"
        for k, name in enumerate(NAMES)
    ]
    study.table = study.root / "trial.csv"
    study.table.write_text("\n".join(["file,subject,treatment,time_h,time", *rows]))
    return study


def replies(study, name):
    """Every route, with requests that succeed and requests that fail."""
    gets = [
        "queue?", "recording?", "median?", "median?window=9&", "behind?", "behind?lead=9&",
        "beat?at_s=3&go=nearest&", "stretch?start_s=0&end_s=5&", "stretch?start_s=0&end_s=999&",
    ]  # fmt: skip
    texts = [study.client.get(f"/api/{route}name={name}").text for route in gets]
    revision = study.client.get(f"/api/recording?name={name}").json().get("revision", "")
    body = {"name": name, "revision": revision, "reviewer": "Ada"}
    for route in ("preview", "decisions"):
        for fields in ({"action": "accept", "beat": 99}, {"action": "delete", "beat": 2}):
            texts.append(study.client.post(f"/api/{route}", json=body | fields).text)
    return re.sub(r'"(samples|magnitude)": "[^"]*"', "", "\n".join(texts))


def test_no_reply_names_a_file_a_person_a_treatment_or_a_date(trial):
    path = trial.ecgs / f"{NAMES[3]}.csv"
    path.write_text(path.read_text().replace("II,V5", "ECG Smith,V5", 1))
    trial.analyze()
    trial.decide(NAMES[0], "accept", beat=3, note="Smith again")
    (trial.ecgs / f"{NAMES[1]}.csv").unlink()
    (trial.folder / "beats" / f"{NAMES[2]}.csv").write_text("r_peak_s\n1\n")
    assert TELLING.search(replies(trial, NAMES[0]))
    trial.connect(blind=True, study=trial.table)
    for name in [*trial.states(), NAMES[0]]:
        assert not TELLING.findall(replies(trial, name))
    assert trial.client.get(f"/api/recording?name={NAMES[0]}").status_code == 404
    (trial.folder / "run.json").unlink()
    assert not TELLING.findall(trial.client.get("/api/queue").text)


def test_codes_last_set_the_order_and_are_undone_in_the_export(trial):
    trial.connect(blind=True)
    codes = list(trial.states())
    assert codes == sorted(set(codes))
    trial.connect(blind=True, second_reader="Bo")
    assert list(trial.states()) == codes
    summary = trial.move_median(codes[0], 0.02)
    final = trial.exported().set_index("blind_code").loc[codes[0]]
    assert (final["qt_ms"], final["name"] in NAMES) == (pytest.approx(summary["qt_ms"]), True)
    (trial.folder / "review.sqlite").unlink()
    trial.connect(blind=True)
    assert set(trial.states()).isdisjoint(codes)


def test_the_replicate_that_disagrees_is_queued_with_the_others_behind_it(trial):
    trial.connect(study=trial.table)
    items = trial.get("queue")["items"]
    (odd,) = (item for item in items if "replicates_disagree" in item["reasons"])
    assert (odd["name"], odd["state"]) == (NAMES[2], "waiting")
    behind = trial.get("behind", name=NAMES[2])["person"]
    assert [ghost["replicate"] for ghost in behind] == [True, True, False]
    assert "placebo" not in replies(trial, NAMES[3])
    shown = trial.get("recording", name=NAMES[2])["replicates_qtcf_ms"]
    final = final_summary(trial.folder).set_index("name")
    assert shown == pytest.approx(sorted(final["qtcf_ms"][NAMES[:2]]))
    assert final.index[final["awaits_review"]].tolist() == [NAMES[2]]
    assert trial.exported("windows").query("state == 'waiting'")["name"].tolist() == [NAMES[2]]
    assert trial.decide(NAMES[2], "leave_out", beat=3)["state"] == "waiting"
    trial.decide(NAMES[2], "undo")
    assert trial.decide(NAMES[2], "accept", scope="recording")["state"] == "accepted"


def test_a_table_may_keep_its_own_names(trial):
    trial.table.write_text(
        trial.table.read_text().replace("subject,treatment,time_h", "RANDID,EXTRT,TPT")
    )
    with pytest.raises(InputError, match="--column subject=THEIRS"):
        trial.connect(study=trial.table)
    with pytest.raises(InputError, match="No column 'person'"):
        trial.connect(study=trial.table, columns={"person": "RANDID"})
    columns = {"subject": "RANDID", "treatment": "EXTRT", "time_h": "TPT"}
    trial.connect(study=trial.table, columns=columns)
    behind = trial.get("behind", name=NAMES[2])["person"]
    assert [ghost["replicate"] for ghost in behind] == [True, True, False]


def test_a_table_that_fits_no_file_is_refused_before_the_server_starts(study, cli):
    (study.root / "trial.csv").write_text("file,subject\nother.csv,1\n")
    done = cli("review", study.folder, "--no-browser", "--study", study.root / "trial.csv")
    assert (done.returncode, done.stdout, "no row has" in done.stderr) == (1, "", True)
