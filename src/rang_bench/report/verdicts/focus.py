"""One sampler against each of its rivals, for an author who named it before seeing the scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rang_bench.display import counted
from rang_bench.report.statistics.ratios import FEWEST, Ratio, Verdict, possible_places
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.standings import Standing


@dataclass(frozen=True, eq=False)
class Focus:
    """The sampler `own` of a standing, against every other one."""

    standing: Standing
    own: int
    comparisons: int
    """The pairs that include a sampler in focus. The intervals are corrected for these alone."""

    @property
    def name(self) -> str:
        return self.standing.names[self.own]

    @cached_property
    def ratios(self) -> dict[int, Ratio]:
        """Its score over each rival's, beginning with the strongest rival."""
        rivals = (index for index in range(len(self.standing.names)) if index != self.own)
        found = [(i, self.standing.ratio(self.own, i, self.comparisons)) for i in rivals]
        return dict(sorted(found, key=lambda pair: -np.nan_to_num(pair[1].ratio)))

    @property
    def by_label(self) -> dict[str, Ratio]:
        """The ratios under the labels that a picture gives them."""
        return {f"against {self.standing.names[i]}": ratio for i, ratio in self.ratios.items()}

    @property
    def text(self) -> str:
        start = f"On {sentences.subject(self.standing)}"
        if all(math.isnan(ratio.low) for ratio in self.ratios.values()):
            return f"{start}, {self.name} has no verdict: that needs {FEWEST} seeds in common."
        best, worst = possible_places(self.ratios.values())
        place = f"place {best}" if best == worst else f"one of places {best} to {worst}"
        parts = [
            f"{start}, {self.name} is in {place} of {len(self.standing.names)}, with the intervals "
            f"corrected for {counted(self.comparisons, 'comparison')}."
        ]
        too_few = next((r.sample for r in self.ratios.values() if r.verdict == "undecided"), "")
        openings: dict[Verdict, str] = {
            "better": "It is significantly better than",
            "worse": "It is significantly worse than",
            "close": "It is close to",
            "undecided": f"There are too few {too_few} to say how it compares with",
        }
        for verdict, opening in openings.items():
            names = [self.standing.names[i] for i, r in self.ratios.items() if r.verdict == verdict]
            if names:
                parts.append(f"{opening} {sentences.listed(names)}.")
        return " ".join(parts)


def focus_on(names: Sequence[str], standings: Sequence[Standing]) -> list[Focus]:
    """Return each row that has one of these names, in each standing that has it."""
    found = []
    for standing in standings:
        rows = standing.groups[0].variants
        own = [index for index, row in enumerate(rows) if any(map(row.is_called, names))]
        comparisons = math.comb(len(rows), 2) - math.comb(len(rows) - len(own), 2)
        found += [Focus(standing, index, comparisons) for index in own]
    return found
