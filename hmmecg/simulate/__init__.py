"""ECGs whose true marks are known, for tests, teaching and experiments."""

from hmmecg.simulate._ecg import ecg
from hmmecg.simulate._repeated import repeated_beat
from hmmecg.simulate._result import Simulation

__all__ = ["Simulation", "ecg", "repeated_beat"]
