"""One trial, written in the ways that ADaM and SDTM allow."""

import numpy as np
import pandas as pd
import pytest
from dosed_trial import at_2_h, dosed_trial
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import hmmecg
from hmmecg import InputError
from hmmecg.cli import app
from hmmecg.io.tables.xpt import read_xpt, write_xpt
from hmmecg.study.effect.cdisc.timing import duration_h, label_h

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
DURATIONS = {-0.5: "-PT30M", 1: "PT1H", 2: "PT2H", 4: "PT4H", 24: "P1D"}
LABELS = {-0.5: "30 min pre-dose", 1: "1 h", 2: "2 hours post", 4: "4 HR", 24: "24 h post-dose"}


def long_trial(**options):
    """With a time on the next day, and periods a week apart."""
    table = dosed_trial(**options).replace({"time_h": {4: 24}})
    table["rr_ms"] = 1000 - 271 * (table["replicate"] - 1)
    table["qt_ms"] *= np.cbrt(table["rr_ms"] / 1000)
    table["day"] = 7 * table["order"] - 6
    table["dosed"] = pd.Timestamp("2024-03-01 08:00") + pd.to_timedelta(table["day"] - 1, "D")
    later_min = 60 * table["time_h"] + table["replicate"]
    table["taken"] = (table["dosed"] + pd.to_timedelta(later_min, "min")).dt.strftime(
        "%Y-%m-%dT%H:%M"
    )
    rows = table.melt([*table.columns.drop(["qt_ms", "rr_ms"])], var_name="test")
    return rows.sample(frac=1, random_state=0).reset_index(drop=True)


def sdtm(rows=None):
    rows = long_trial() if rows is None else rows
    eg = pd.DataFrame(
        {
            "USUBJID": rows["subject"],
            "EGSEQ": rows.index,
            "EGTESTCD": rows["test"].map({"qt_ms": "QTAG", "rr_ms": "RRAG"}),
            "EGSTRESN": rows["value"],
            "EGSTRESU": "msec",
            "EGBLFL": np.where(rows["time_h"] < 0, "Y", ""),
            "EGDTC": rows["taken"],
            "EGDY": rows["day"] + (rows["time_h"] == 24),
            "EGTPT": rows["time_h"].map(LABELS),
            "EGELTM": rows["time_h"].map(DURATIONS),
        }
    )
    doses = rows.drop_duplicates(["subject", "order"])
    ex = pd.DataFrame(
        {
            "USUBJID": doses["subject"],
            "EXTRT": doses["treatment"].str.upper(),
            "EXDOSE": doses["dose"],
            "EXDOSU": "mg",
            "EXSTDTC": doses["dosed"].dt.strftime("%Y-%m-%dT%H:%M"),
            "EXSTDY": doses["day"],
        }
    )
    return eg, ex


def adeg(rows=None):
    """With each time's average, and a baseline of its own that alone is flagged."""
    rows = long_trial() if rows is None else rows
    table = pd.DataFrame(
        {
            "USUBJID": rows["subject"],
            "TRTA": rows["treatment"] + rows["dose"].map({0: "", 100: " 100", 400: " 400"}),
            "APERIOD": rows["order"],
            "ADY": rows["day"] + (rows["time_h"] == 24),
            "ATPT": rows["time_h"].map(LABELS),
            "PARAMCD": "QTCF",
            "EGREPNUM": rows["replicate"],
            "AVAL": rows["value"] / np.where(rows["replicate"] == 1, 1, 0.9),
        }
    )[rows["test"] == "qt_ms"]
    keys = [*table.columns.drop(["EGREPNUM", "AVAL"])]
    means = table.groupby(keys, as_index=False)["AVAL"].mean().assign(DTYPE="AVERAGE")
    base = means[means["ATPT"] == LABELS[-0.5]].assign(ATPT="Baseline", ABLFL="Y")
    carried = means[means["ATPT"] == LABELS[2]].assign(DTYPE="LOCF", AVAL=300)
    return pd.concat([table, means, base, carried])


def effect(table, **options):
    return hmmecg.drug_effect(table, placebo="Placebo", **options)


@pytest.mark.parametrize(
    ("parse", "text", "hours"),
    [
        (duration_h, "PT1H30M", 1.5),
        (duration_h, "-PT15M", -0.25),
        (duration_h, "P1DT0,5H", 24.5),
        (duration_h, "P1M", np.nan),
        (duration_h, "PT", np.nan),
        (label_h, "1 h 30 min post-dose", 1.5),
        (label_h, "Day 1, 0.5 HOURS PRE-DOSE", -0.5),
        (label_h, "Day 1 - 2h", 2),
        (label_h, "-45 min", -0.75),
        (label_h, "Day 1, -0.75 h", -0.75),
        (label_h, "Day 1-2h", 2),
        (label_h, "Hour 12", 12),
        (label_h, "2h30", 2.5),
        (label_h, ".5 HR", 0.5),
        (label_h, "-PT45M", -0.75),
        (label_h, "Pre-dose 30 min", -0.5),
        (label_h, "2 h post-dose, before lunch", 2),
        (label_h, "24 h post-dose (pre-dose Day 2)", 24),
        (label_h, "Pre-dose (24 h)", np.nan),
        (label_h, "Predose", 0),
        (label_h, "2-4 h", np.nan),
        (label_h, "400 mg", np.nan),
    ],
)
def test_planned_times(parse, text, hours):
    assert parse(text) == pytest.approx(hours, nan_ok=True)


@given(st.integers(-9999, 9999), st.text("PTDHMhrsmin0129.,- ", max_size=10))
def test_any_duration_is_read_and_any_text_is_a_time_or_none(minutes, text):
    days, left = divmod(abs(minutes), 1440)
    written = f"{'-' * (minutes < 0)}P{days}DT{left // 60}H{left % 60}M"
    assert duration_h(written) == pytest.approx(minutes / 60)
    assert not np.isinf([duration_h(text), label_h(text)]).any()


@pytest.mark.parametrize("absent", ["EGDY", "EGELTM", "EGDTC", "EGELTM EGTPT", "EXSTDTC"])
def test_eg_gets_its_treatments_from_ex_by_whatever_times_they_have(absent):
    rows = long_trial().sort_values("replicate")  # which alone pairs QT and RR without EGDTC
    eg, ex = (table.drop(columns=absent.split(), errors="ignore") for table in sdtm(rows))
    result = effect(eg, dosing=ex)
    assert at_2_h(result) == [3, 12]
    assert result.effects["time_h"].tolist() == [1, 2, 24] * 2 and result.effects["n"].eq(4).all()


def test_a_flag_on_the_first_periods_last_replicate_serves_every_period():
    rows = long_trial()
    eg, ex = sdtm(rows)
    eg["EGBLFL"] = eg["EGBLFL"].where(rows["order"].eq(1) & rows["replicate"].eq(2), "")
    assert at_2_h(effect(eg, dosing=ex)) == [3, 12]


@pytest.mark.parametrize("with_ex", [True, False])
def test_a_flagged_day_before_each_period_is_matched_by_time(with_ex):
    rows = long_trial().query("0 < time_h < 24")
    eve = rows.assign(
        value=rows["value"]
        - rows["test"].eq("qt_ms")
        * 0.03
        * rows["concentration"]
        * np.where(rows["replicate"] == 1, 1, 0.9),
        taken=(pd.to_datetime(rows["taken"]) - pd.Timedelta(days=1)).dt.strftime("%Y-%m-%dT%H:%M"),
        day=(rows["day"] - 1).replace(0, -1),
    )
    rows = pd.concat([eve, rows], ignore_index=True)
    eg, ex = sdtm(rows)[0], sdtm()[1]
    eg["EGBLFL"] = np.where(eg.index < len(eve), "Y", "")
    if not with_ex:
        eg = eg.assign(EXTRT=rows["treatment"], EXDOSE=rows["dose"])
    result = effect(eg, dosing=ex if with_ex else None)
    assert (at_2_h(result), result.baseline_day, result.baseline_time) == ([3, 12], -1, None)
    assert result.effects["n"].tolist() == [4] * 4


def test_seconds_a_heart_rate_and_a_dummy_beside_the_drug():
    eg, ex = sdtm()
    rate = eg["EGTESTCD"] == "RRAG"
    eg["EGSTRESN"] = np.where(rate, 60_000 / eg["EGSTRESN"], eg["EGSTRESN"] / 1000)
    eg = eg.assign(EGSTRESU=np.where(rate, "beats/min", "sec")).replace("RRAG", "EGHRMN")
    ex = pd.concat([ex.assign(EXTRT="PLACEBO", EXDOSE=0), ex])
    assert at_2_h(effect(eg, dosing=ex)) == [3, 12]


@pytest.mark.parametrize("kept", ["ATPT == ATPT", "DTYPE == DTYPE"])
def test_derived_rows_count_only_where_nothing_was_measured(kept):
    result = effect(adeg().query(kept))
    assert at_2_h(result) == [3, 12]
    assert set(result.changes.query("time_h > 0")["n_ecgs"]) == {1 if "DTYPE" in kept else 2}


def test_rows_repeated_for_another_baseline_type_count_once():
    table = pd.concat([adeg().assign(BASETYPE=name) for name in ("PREDOSE", "SCREENING")])
    result = effect(table)
    assert set(result.changes.query("time_h > 0")["n_ecgs"]) == {2}
    assert "Those of PREDOSE were used" in result.notes[0]


def test_rows_that_the_analysis_flag_passes_over_are_left_out():
    table = adeg().assign(ANL01FL="Y")
    repeats = table.query("TRTA != 'Placebo' and EGREPNUM == 1 and ATPT == '2 hours post'")
    assert at_2_h(effect(pd.concat([table, repeats.assign(ANL01FL="", AVAL=300)]))) == [3, 12]


def test_days_are_told_by_a_time_that_counts_on():
    first = adeg(long_trial(doses=[400])).query("DTYPE != DTYPE").drop(columns="ADY")
    first = first.assign(NRRLT=first["ATPT"].map(label_h))
    first["ABLFL"] = np.where(first["NRRLT"] < 0, "Y", "")
    third = first.query("NRRLT == 2").assign(ATPT="50 h")
    third["AVAL"] += 5 * (third["TRTA"] != "Placebo")
    assert at_2_h(effect(pd.concat([first, third]))) == [12, 17]


@pytest.mark.parametrize(
    "change",
    [
        lambda ex: ex.assign(EXDOSE=ex["EXDOSE"].clip(0, 100), EXFAST=ex["EXDOSE"]),
        lambda ex: pd.concat([ex, ex.query("EXDOSE == 400")]).replace({"EXDOSE": {400: 100}}),
        lambda ex: ex.query("USUBJID != 'S0' or EXDOSE != 400"),
        lambda ex: ex.drop(columns=["EXSTDTC", "EXSTDY"]),
    ],
    ids=["fed and fasted", "a row for each tablet", "a period is lacking", "visits alone"],
)
def test_ex_tells_the_arms_apart(change):
    rows = long_trial()
    eg, ex = (table.assign(VISIT=rows["order"].map("Period {}".format)) for table in sdtm(rows))
    assert at_2_h(effect(eg, dosing=change(ex))) == [3, 12]


def test_what_pandas_reads_from_xpt_is_taken_with_its_bytes_and_tiny_zeros(tmp_path):
    eg, ex = sdtm()
    write_xpt(ex.assign(EXTRT="Drug"), tmp_path / "ex.xpt", "EX", "", dict.fromkeys(ex, ""))
    pd.read_sas(tmp_path / "ex.xpt", encoding="ascii").to_csv(tmp_path / "ex.csv", index=False)
    for dosing in (pd.read_sas(tmp_path / "ex.xpt"), tmp_path / "ex.csv"):
        assert at_2_h(effect(eg, dosing=dosing)) == [3, 12]


def test_samples_without_a_treatment_are_joined_by_date_or_stand_in_the_ecgs_rows():
    rows = long_trial(noise_ms=1, doses=[400])
    eg = sdtm(rows)[0].assign(EXTRT=rows["treatment"])
    pc = eg[["USUBJID", "EGDTC", "EGELTM"]].rename(columns=lambda name: name.replace("EG", "PC"))
    pc = pc.assign(PCTEST="Drug", PCSTRESN=rows["concentration"])
    for result in (effect(eg, concentrations=pc), effect(eg.assign(PCSTRESN=pc["PCSTRESN"]))):
        assert result.concentration[["cmax", "n_subjects"]].round().to_numpy().tolist() == [
            [400, 4]
        ]


def test_positions_are_not_averaged():
    eg, ex = sdtm()
    with pytest.raises(InputError, match="differ in 'EGPOS'"):
        effect(pd.concat([eg.assign(EGPOS=p) for p in ("SUPINE", "STANDING")]), dosing=ex)


@pytest.mark.parametrize("suffix", ["xpt", "csv"])
def test_the_command_reads_eg_ex_and_pc_as_files(suffix, tmp_path):
    rows = long_trial(noise_ms=1)
    eg, ex = sdtm(rows)
    drawn = rows.query("replicate == 1 and test == 'qt_ms' and dose > 0")
    pc = eg.loc[drawn.index, ["USUBJID", "EGDTC", "EGELTM"]].rename(
        columns=lambda n: n.replace("EG", "PC")
    )
    pc = pc.assign(
        PCTEST="Drug", PCSTRESN=drawn["concentration"], PCSTRESU="ng/mL", PCSPEC="PLASMA"
    )
    pc = pd.concat([pc, pc.assign(PCSPEC="URINE", PCSTRESN=7), pc.assign(PCTEST="M1", PCSTRESN=9)])
    for name, table in {"eg": eg, "EX": ex, "pc": pc}.items():
        path = tmp_path / f"{name}.{suffix}"
        if suffix == "xpt":
            write_xpt(table, path, name, name, dict.fromkeys(table, ""))
        else:
            table.replace("", np.nan).to_csv(path, index=False, na_rep="NA")
    args = [tmp_path / f"eg.{suffix}", "--concentrations", tmp_path / f"pc.{suffix}", "--at=50"]
    args += ["--placebo=Placebo", "--positive-control=Drug", "--out", tmp_path / "out"]
    done = CliRunner().invoke(app, ["study", *map(str, args)])
    assert done.exit_code == 0, done.output
    found = pd.read_csv(tmp_path / "out" / "concentration.csv")
    assert found["cmax"].tolist() == pytest.approx([100, 400, 50])
    assert found["ddqtcf_ms"].tolist() == pytest.approx([3, 12, 1.5], abs=1.5)
    assay = pd.read_csv(tmp_path / "out" / "assay.csv")
    assert assay.groupby("dose")["sensitive"].sum().tolist() == [0, 2]


def test_adpc_is_joined_by_period():
    rows = long_trial(noise_ms=1)
    drawn = rows.query("replicate == 1 and test == 'qt_ms'")
    adpc = pd.DataFrame(
        {
            "USUBJID": drawn["subject"],
            "APERIOD": drawn["order"],
            "NRRLT": 60 * drawn["time_h"],
            "RRLTU": "min",
            "PARAM": "Drug (ng/mL)",
            "AVAL": drawn["concentration"],
        }
    )
    found = effect(adeg(rows), concentrations=adpc).concentration
    assert found["cmax"].tolist() == pytest.approx([100, 400]) and {*found["unit"]} == {"ng/mL"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda eg, ex: (eg, None), "nothing says what each subject was given"),
        (lambda eg, ex: (eg, ex.assign(USUBJID="X")), "not those of the other table"),
        (lambda eg, ex: (eg.replace("RRAG", "XX"), ex), "neither QTcF.*XX"),
        (lambda eg, ex: (eg.assign(EGSTRESU="mV"), ex), "'mV' in line"),
        (lambda eg, ex: (eg.replace("PT2H", "2"), ex), "no ISO 8601 duration"),
        (lambda eg, ex: (eg.drop(columns=["EGELTM", "EGTPT", "EGDTC"]), ex), "time since dosing"),
        (lambda eg, ex: (eg.drop(columns="EGBLFL"), ex), "no baseline is named or flagged"),
    ],
)
def test_a_table_that_lacks_something_says_what(change, message):
    eg, ex = change(*sdtm())
    with pytest.raises(InputError, match=message):
        effect(eg, dosing=ex)


def test_xpt_keeps_zeros_accents_and_a_short_last_row_and_refuses_what_is_damaged(tmp_path):
    table, path = pd.DataFrame({"N": [2.5, 0], "T": ["µg/mL, as measured", ""]}), tmp_path / "t.xpt"
    write_xpt(table, path, "T", "", dict.fromkeys(table, ""))
    assert read_xpt(path).to_dict("list") == table.to_dict("list")
    for content, message in ((path.read_bytes()[:-7], "cut short"), (b"a,b", "no SAS transport")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=rf"t\.xpt.*{message}"):
            read_xpt(path)
