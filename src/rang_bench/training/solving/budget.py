"""What a run may spend on its fits, and what it would have needed."""

import math
from dataclasses import dataclass


@dataclass
class Budget:
    """Every amount is in first fits."""

    total: float
    spent: float = 0.0
    wanted: float = math.inf
    """The least total that would have allowed one of the things that were refused."""

    def allows(self, cost: float) -> bool:
        """Return whether this much more may be spent, and remember a refusal."""
        if self.spent + cost <= self.total:
            return True
        self.refuse(cost)
        return False

    def refuse(self, cost: float) -> None:
        self.wanted = min(self.wanted, self.spent + cost)
