"""When, and on which lead, a WFDB annotation stands."""

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

from hmmecg.io.labels import read_labels

BEAT = list(zip([100, 110, 125, 150, 180, 200], "(N)(t)", strict=True))


@pytest.fixture
def labelled(tmp_path, save):
    """Read marks given as (time, symbol, chan), on a record of 250 frames a second."""

    def read(marks, step=1, fs=None):
        save(bytes(6000 * step), "a.dat")
        lines = [f"a.dat 16x{step} 200 16 0 0 0 0 {name}" for name in ("Resp", "II", "V5")]
        save("\n".join(["a 3 250 1000", *lines]), "a.hea")
        times, symbols, chans = zip(*sorted(marks), strict=True)
        options = {"chan": np.array(chans), "fs": fs, "write_dir": str(tmp_path)}
        wfdb.wrann("a", "atr", np.array(times), list(symbols), **options)
        (record,) = read_labels(tmp_path).records
        return {
            lead: np.c_[found["qrs_onset_s"], found["t_offset_s"]].tolist()
            for lead, found in record.marks.items()
        }

    return read


@pytest.mark.parametrize(
    ("step", "fs", "onset_s"), [(1, None, 0.4), (4, None, 0.4), (4, 1000, 0.1)]
)
def test_times_count_frames_unless_the_file_has_its_own_rate(labelled, step, fs, onset_s):
    found = labelled([(at, symbol, 0) for at, symbol in BEAT], step, fs)
    assert_allclose(found[None], [[onset_s, 2 * onset_s]])


def test_chan_counts_all_signals_and_gives_each_lead_its_marks(labelled):
    marks = [(at + 5 * chan, symbol, chan) for at, symbol in BEAT for chan in (0, 1, 2)]
    assert labelled([*marks, (117, "~", 2)]) == {"II": [[0.42, 0.82]], "V5": [[0.44, 0.84]]}
    assert labelled([mark for mark in marks if mark[2] == 2]) == {"V5": [[0.44, 0.84]]}


def test_one_beat_marked_across_leads_stays_whole(labelled):
    assert labelled([(at, symbol, 1 + (at > 130)) for at, symbol in BEAT]) == {None: [[0.4, 0.8]]}
