"""What the baselines' own flags and summary reasons mean."""

FLAGS = {
    "near_premature": "This beat or a neighbour came before 80% of the median RR.",
    "qtc_over_520": "Bazett's QTc is over 520 ms, which martinez refuses. It may be true.",
    "qtc_under_340": "Bazett's QTc is under 340 ms, which martinez refuses.",
    "lead_qt_outlier": "The QT of the main lead is missing, or does not fit that of all the leads.",
    "few_t_waves": "The main lead has a T wave in under 75% of the beats of the first 30 s.",
    "no_valid_beat": "No beat in the first 30 s passes the rules of martinez.",
    "no_beat_near_median": "No valid beat has a QT within 20 ms of the median.",
    "no_isoelectric": "There is no flat stretch before or after the QRS to start the search from.",
    "t_from_other_lead": "The main lead has no usable T wave, so another lead located its end.",
}
