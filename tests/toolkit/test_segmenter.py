import io

import joblib
import numpy as np
import pandas as pd
import pytest
import pywt
from segmenter import labelled, outcomes, records
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score

from hmmecg import InputError, Recording, Segmenter
from hmmecg.toolkit.wavelets import undecimated

FS = 100
# A machine's cycle, whose two pauses look alike: each step's label, height and mean samples.
STEPS = (("push", 1, 20), ("rest", 0, 12), ("pull", -0.7, 30), ("rest", 0, 50))


def machine(seed, n_cycles=12, noise=0.15):
    rng = np.random.default_rng(seed)
    steps = [(a, b, n + rng.integers(-3, 4)) for _ in range(n_cycles) for a, b, n in STEPS]
    labels, heights, lengths = zip(*steps, strict=True)
    signal = np.repeat(heights, lengths) + rng.normal(0, noise, sum(lengths))
    return signal, np.repeat(np.array(labels, object), lengths)


SIGNALS, LABELS = map(list, zip(*map(machine, range(4)), strict=True))
UNSEEN, TRUE = machine(9)


def fit(signals=SIGNALS, labels=LABELS, **options):
    return Segmenter(**{"fs": FS, "levels": 4, "n_mixtures": 2} | options).fit(signals, labels)


@pytest.fixture(scope="module")
def fitted():
    return fit()


def runs_s(path):
    """The label and the length of each whole run."""
    starts = np.flatnonzero(path[1:] != path[:-1]) + 1
    return pd.Series(np.diff(starts) / FS, path[starts[:-1]])


def test_a_label_with_two_places_gets_two_states_with_their_own_durations(fitted):
    assert fitted.classes_.tolist() == ["pull", "push", "rest"]
    assert fitted.states_ == ("pull", "push", "rest after pull", "rest after push")
    assert fitted.min_durations_s_ == pytest.approx([0.27, 0.17, 0.47, 0.09], abs=0.011)
    assert (fitted.transmat_ - 2 * np.eye(4)).argmax(axis=1).tolist() == [2, 3, 1, 0]
    assert fitted.transmat_.sum(axis=1) == pytest.approx(1)
    mean_s = fitted.min_durations_s_ + (1 / (1 - np.diag(fitted.transmat_)) - 1) / FS
    assert mean_s == pytest.approx([0.3, 0.2, 0.5, 0.12], abs=0.01)


def test_labels_in_any_order_get_one_state_each():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.cumsum(rng.integers(1, 3, 200)) % 3, 20)
    found = fit([labels + rng.normal(0, 0.1, len(labels))], [labels])
    assert found.states_ == ("0", "1", "2")
    assert found.predict([labels * 1.0])[0].dtype == labels.dtype


def test_an_unseen_signal_is_segmented_at_any_gain(fitted):
    path, scaled = fitted.predict([UNSEEN, 1e-6 * UNSEEN + 5])
    assert fitted.score([UNSEEN], [TRUE]) == np.mean(path == TRUE) > 0.98
    assert (scaled == path).all()
    [chances] = fitted.predict_proba([UNSEEN])
    assert chances.sum(axis=1) == pytest.approx(1)
    assert np.mean(fitted.classes_[chances.argmax(axis=1)] == TRUE) > 0.98


def test_the_score_counts_labelled_samples_and_an_unknown_label_as_wrong(fitted):
    labels = np.full(len(TRUE), None)
    labels[5:8], labels[8] = "push", "other"
    assert fitted.score([UNSEEN], [labels]) == 0.75


HOLES = {
    "half": lambda labels, at: at > len(at) / 2,
    "samples": lambda labels, at: np.random.default_rng(0).random(len(at)) < 0.6,
    "edges": lambda labels, at: np.roll(labels, 2) != np.roll(labels, -2),
    "stretches": lambda labels, at: at % 170 > 110,
    "long pauses": lambda labels, at: np.all([np.roll(labels, k) == "rest" for k in (0, 15)], 0),
}


@pytest.mark.parametrize("holes", HOLES)
def test_labels_may_be_partial(holes):
    labels = [np.where(HOLES[holes](own, np.arange(len(own))), None, own) for own in LABELS]
    assert fit(labels=labels).score([UNSEEN], [TRUE]) > 0.95


def test_labels_may_be_numbers_with_nan_and_signals_may_have_channels():
    codes = [pd.Series(own).map({"push": 1, "pull": 2, "rest": 0}).astype(float) for own in LABELS]
    codes[0][:300] = np.nan
    pairs = [np.column_stack([np.zeros(len(own)), own]) for own in SIGNALS]
    found = fit(pairs[:3], codes[:3])
    assert found.classes_.tolist() == [0, 1, 2]
    assert found.score(pairs[3:], codes[3:]) > 0.98


def test_without_normalising_a_level_is_told_by_its_value():
    found = fit(normalize=False, min_durations=None)
    assert set(found.predict([np.random.default_rng(0).normal(1, 0.15, 20)])[0]) == {"push"}


def test_minimum_durations_hold_in_noise_that_breaks_the_plain_hmm():
    noisy = machine(9, noise=0.8)[0]
    plain = fit(min_durations=None)
    assert plain.min_durations_s_ == pytest.approx(1 / FS)
    assert runs_s(plain.predict([noisy])[0])["push"].min() < 0.1
    given = fit(min_durations={"push": 0.245})
    assert given.min_durations_s_[:2] == pytest.approx([0.27, 0.25], abs=0.005)
    assert runs_s(given.predict([noisy])[0])["push"].min() >= 0.25


def test_the_user_may_give_the_moves_or_their_chances():
    found = fit(transitions={"push": ["rest", "pull"], "pull": "rest", "rest": ["push", "pull"]})
    assert (found.transmat_[:2, :2] > 0).tolist() == [[True, False], [True, True]]
    order = ["rest", "push", "pull"]
    chances = pd.DataFrame([[0.9, 0.06, 0.04], [0.2, 0.8, 0], [0.3, 0, 0.7]], order, order)
    found = fit(transitions=chances)
    assert found.transmat_ == pytest.approx(chances.to_numpy()[::-1, ::-1])
    assert found.score([UNSEEN], [TRUE]) > 0.98


@pytest.mark.parametrize("n_mixtures", [1, 30])  # with 30, the states have unequal numbers
def test_without_minima_the_path_posterior_and_likelihood_are_hmmlearns(n_mixtures):
    plain = fit(SIGNALS[:1], LABELS[:1], min_durations=None, n_mixtures=n_mixtures)
    noisy = machine(9, noise=0.5)[0]
    theirs, [features], ours = (
        plain.to_hmmlearn(),
        plain.transform([noisy]),
        plain.segmentation(noisy),
    )
    np.testing.assert_array_equal(ours.path, theirs.predict(features))
    np.testing.assert_allclose(ours.posterior, theirs.predict_proba(features), atol=1e-6)
    start, length, score = plain.cycles(noisy).iloc[1, :3]
    assert score == pytest.approx(theirs.score(features[round(start * FS) :][: round(length * FS)]))


def test_only_the_disturbed_cycle_is_novel(fitted):
    true_s = (np.flatnonzero((TRUE[1:] == "push") & (TRUE[:-1] == "rest")) + 1) / FS
    signal = UNSEEN.copy()
    signal[round(true_s[4] * FS) + 70 :][:30] += 0.6 * np.sin(np.arange(30))
    cycles = fitted.cycles(signal)
    assert cycles["start_s"].tolist() == pytest.approx(true_s[:-1], abs=0.021)
    assert cycles["length_s"].tolist() == pytest.approx(np.diff(true_s), abs=0.031)
    assert cycles.index[cycles["novel"]].tolist() == [4]
    assert fitted.cycles(machine(10, 300)[0])["novel"].mean() < 0.06
    assert fitted.cycles(UNSEEN[:100]).empty


def test_a_cycle_may_start_at_any_label():
    first_s = fit(cycle_start="pull").cycles(UNSEEN)["start_s"][0]
    assert first_s == pytest.approx(np.argmax(TRUE == "pull") / FS, abs=0.021)


def test_a_cycle_is_found_with_or_without_an_optional_step_and_despite_a_long_lead_in():
    rng, extra = np.random.default_rng(0), (("echo", 0.6, 15), ("rest", 0, 30))
    steps = [("idle", 2, 300)]
    for k in range(40):
        steps += [*STEPS[:3], *(extra if k % 2 else STEPS[3:])]
    names, heights, lengths = zip(*steps, strict=True)
    signal = np.repeat(heights, lengths) + rng.normal(0, 0.1, sum(lengths))
    cycles = fit([signal], [np.repeat(names, lengths)]).cycles(signal)
    assert cycles["length_s"].tolist() == pytest.approx([1.07, 1.12] * 19, abs=0.021)


def test_the_bound_holds_for_a_single_signal_and_for_a_long_tail():
    single = fit(SIGNALS[:1], LABELS[:1], levels=7, n_mixtures=8)
    assert single.cycles(machine(10, 100)[0])["novel"].mean() < 0.04
    # One signal in twelve is noisier than the rest, in training and after it.
    uneven = [machine(k, 10, 0.3 if k % 12 == 0 else 0.15) for k in range(48)]
    found = fit(*zip(*uneven[:24], strict=True), n_mixtures=1)
    assert pd.concat(found.cycles(signal) for signal, _ in uneven[24:])["novel"].mean() < 0.04


def test_empty_text_is_no_label():
    labels = [np.r_[[""] * 200, own[200:]] for own in LABELS[:2]]
    assert fit(SIGNALS[:2], labels).classes_.tolist() == ["pull", "push", "rest"]


def test_it_works_with_scikit_learns_tools_and_joblib(fitted, tmp_path):
    assert (
        clone(fitted).fit(SIGNALS, LABELS).mixtures_[0].means_ == fitted.mixtures_[0].means_
    ).all()
    assert cross_val_score(fitted, SIGNALS, LABELS, cv=2).min() > 0.97
    search = GridSearchCV(fitted, {"min_durations": [0.6, "auto"]}, cv=2).fit(SIGNALS, LABELS)
    assert search.best_params_ == {"min_durations": "auto"}
    joblib.dump(search, tmp_path / "search")
    assert joblib.load(tmp_path / "search").score([UNSEEN], [TRUE]) > 0.98


@pytest.mark.parametrize("wavelet", ["haar", "db8", "sym5", "coif2", "bior2.2", "rbio3.1", "dmey"])
def test_every_scale_is_centred_on_an_event(wavelet):
    impulse = np.eye(2001)[:, [1000]]
    energy = undecimated(impulse, pywt.Wavelet(wavelet), 5)[:, 0] ** 2
    assert np.arange(2001) @ energy / energy.sum(axis=0) == pytest.approx(1000, abs=0.76)
    assert fit(SIGNALS[:1], LABELS[:1], wavelet=wavelet).score([UNSEEN], [TRUE]) > 0.9


def test_haars_details_are_differences_of_means():
    bands = undecimated(UNSEEN[:, None], pywt.Wavelet("haar"), 3)[99, 0]  # between 99 and 100
    halves = [(UNSEEN[100 - n : 100].mean(), UNSEEN[100 : 100 + n].mean()) for n in (1, 2, 4)]
    assert bands == pytest.approx([*((a - b) / 2 for a, b in halves), UNSEEN[96:104].mean()])


def test_the_plot_keeps_labels_as_text():
    labels = [np.where(own == "push", r"_$\oops$", own) for own in LABELS]
    figure = fit(labels=labels).segmentation(Recording(UNSEEN, FS, ["force"])).plot(1, 4)
    figure.savefig(io.BytesIO())
    assert len(figure.axes[0].get_legend().texts) == 3
    assert figure.axes[0].get_yticklabels()[0].get_text() == "force"


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"fs": None}, "sampling rate"),
        ({"wavelet": "mexh"}, "wavelist"),
        ({"levels": 0}, "whole number"),
        ({"n_mixtures": 2.5}, "whole number"),
        ({"random_state": "one"}, "whole number"),
        ({"min_durations": {"psuh": 1}}, "'push'"),
        ({"min_durations": -1}, "seconds by label"),
        ({"min_durations": {"push": 200}}, "in seconds"),
        ({"transitions": np.ones((3, 3))}, "add up to 1"),
        ({"transitions": {"push": ["rest"]}}, "follow 'pull'"),
        ({"cycle_start": "P"}, "Choose from"),
        ({"signals": SIGNALS[0], "labels": LABELS[0]}, "in a list"),
        ({"signals": "ecg.csv"}, "list of arrays"),
        ({"signals": [SIGNALS[0] * np.nan]}, "gaps"),
        ({"signals": [SIGNALS[0] * 1j]}, "real numbers"),
        ({"signals": [Recording(SIGNALS[0], 250)]}, "Resample"),
        ({"labels": LABELS[:2]}, "two lists"),
        ({"labels": [own[1:] for own in LABELS]}, "each sample"),
        ({"labels": [[None] * len(own) for own in LABELS]}, "No sample"),
        ({"labels": [["a"] * len(own) for own in LABELS]}, "from 2"),
        ({"labels": SIGNALS}, "from 2"),
        ({"labels": [[k % 2] * len(own) for k, own in enumerate(LABELS)]}, "whole cycles"),
        ({"labels": [np.where(own == "push", 1, own) for own in LABELS]}, "all as text"),
        ({"labels": [pd.Series([*zip(own)]) for own in LABELS]}, "all as text"),
    ],
)
def test_bad_input_names_its_remedy(options, remedy):
    with pytest.raises(InputError, match=remedy):
        fit(**options)


def test_it_must_be_fitted_first_and_to_the_same_channels(fitted):
    with pytest.raises(NotFittedError, match="Call fit") as raised:
        Segmenter(FS).predict([UNSEEN])
    assert isinstance(raised.value, InputError)
    with pytest.raises(InputError, match="2 channels"):
        fitted.cycles(np.column_stack([UNSEEN, UNSEEN]))
    with pytest.raises(InputError, match="Fit to more"):
        fit([SIGNALS[0][:250]], [LABELS[0][:250]]).cycles(UNSEEN)


def test_real_waves_are_told_apart_in_other_people(data):
    known = [labelled(record, "ii", 1) for record in records(data, "ludb", "train")[::2]]
    table = outcomes(known[:45], known[45:], fs=500)
    assert (table["true"] == table["found"]).mean() > 0.84
