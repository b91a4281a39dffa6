"""At which steps of a run each periodic thing is due."""

import math
from collections.abc import Iterable

from rang_bench.settings import Settings

_HISTORY_ENTRIES = 100


class DueSteps:
    """Steps in ascending order, evenly spaced within each of the optimizer's stages."""

    def __init__(self, stretches: Iterable[range]) -> None:
        self._stretches = list(stretches)

    def __len__(self) -> int:
        return sum(map(len, self._stretches))

    def __contains__(self, step: int) -> bool:
        return any(step in stretch for stretch in self._stretches)

    def before(self, step: int) -> int:
        """How many come earlier."""
        return sum(len(range(s.start, min(s.stop, step), s.step)) for s in self._stretches)


class Timetable:
    def __init__(self, settings: Settings, share: float = 1.0) -> None:
        """`share` is the part of the run's history that this fit gets."""
        sampler, train = settings.sampler, settings.train
        self.stages = [
            stage for stage in settings.optimizer.stages(train.iterations) if stage.steps
        ]
        self.interval = sampler.steps_between_calls(train.interval)
        sampling = (stage.steps[:: stage.interval or self.interval] for stage in self.stages)
        self.sampling = DueSteps(sampling if sampler.resamples else [range(1)])
        every = train.balance_interval
        self.balancing = DueSteps(stage.steps[::every] for stage in self.stages if every)
        entries = math.ceil(share * (_HISTORY_ENTRIES // len(self.stages)))
        self.history = DueSteps(s.steps[:: math.ceil(len(s.steps) / entries)] for s in self.stages)

    def fraction_done(self, step: int) -> float:
        """Of the run's cost, roughly."""
        done = sum(s.cost * DueSteps([s.steps]).before(step) for s in self.stages)
        return done / sum(s.cost * len(s.steps) for s in self.stages)
