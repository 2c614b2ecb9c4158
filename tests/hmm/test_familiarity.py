import numpy as np
from scipy.spatial.distance import mahalanobis

from hmmecg.hmm.emissions.network import Inner
from hmmecg.hmm.familiarity import traits
from hmmecg.trainer.calibration import familiarity
from hmmecg.trainer.calibration.familiarity import FAMILIAR, WRONG_ONSET, WRONG_T_END

N_AT_END, N_TRAITS = 160, 520  # with 32 fine and 48 coarse channels


def test_traits_are_read_at_the_marks_of_each_lead():
    frames = np.arange(400, dtype=np.float32)
    inners = [
        Inner(np.tile(lead + frames[::2, None], 32), np.tile(lead + frames[::4, None], 48))
        for lead in (0, 1000)
    ]
    features = np.zeros((8, 400), np.float32)
    features[2, 104:116] = -3  # throughout the first QRS
    edges = np.array([[-1, -1, 104, 116, 130, 160], [-1, -1, 304, 316, 330, 360]])
    found = traits(inners, [features, 2 * features], edges)
    assert found.shape == (2, 2, N_TRAITS)
    assert found[0, 0, :480:80].tolist() == [100, 104, 154, 160, 116, 146]
    assert found[1, 1, 79:480:80].tolist() == [1300, 1304, 1352, 1360, 1316, 1344]
    sizes = np.zeros((5, 8))
    sizes[1, 2] = 6
    np.testing.assert_allclose(found[1, 0, 480:], np.log(sizes + 0.02).ravel(), rtol=1e-5)


def test_the_scores_are_mahalanobis_distances_and_name_the_wrong_end(monkeypatch):
    monkeypatch.setattr(familiarity, "GAUSSIANS", 1)
    monkeypatch.setattr(familiarity, "SHRINKAGE", 0)
    rng = np.random.default_rng(0)
    classes = rng.choice([FAMILIAR, WRONG_ONSET, WRONG_T_END], 4000)
    rows = rng.normal(5, 2, (4000, N_TRAITS))
    rows[classes == WRONG_ONSET, :40] += 4
    rows[classes == WRONG_T_END, 200:240] -= 4
    plain = rows[classes == FAMILIAR]
    scores = familiarity.fit_familiarity(rows, classes, plain).scores(rows.astype(np.float32))
    assert np.mean(np.vstack([np.zeros(4000), scores[:2]]).argmax(axis=0) == classes) > 0.98
    at_t_end = plain[:, N_AT_END : 2 * N_AT_END]
    inverse = np.linalg.inv(np.cov(at_t_end.T))
    expected = [
        mahalanobis(row[N_AT_END:][:N_AT_END], at_t_end.mean(0), inverse) for row in rows[:9]
    ]
    np.testing.assert_allclose(np.sqrt(N_AT_END * np.exp(scores[3, :9])), expected, rtol=1e-3)
