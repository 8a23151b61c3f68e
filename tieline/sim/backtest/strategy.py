"""The ways to run a plant that a back-test compares. Importing this loads no solver."""

from enum import StrEnum


class Strategy(StrEnum):
    """A way to operate the plant, in the order of a report."""

    PASSIVE = "passive"
    RULES = "rules"
    PEAK_SHAVER = "peak_shaver"
    NO_SHARING = "no_sharing"
    DETERMINISTIC = "deterministic"
    TIELINE = "tieline"
    PERFECT = "perfect"

    @property
    def label(self) -> str:
        others = {"rules": "Simple rules", "perfect": "Perfect foresight"}
        return others.get(self, self.replace("_", " ").capitalize())
