"""Which runs make up an experiment of the package's."""

import math

from rang_bench.cli.arguments import parse_arguments, sweep_of
from rang_bench.config.command import expand
from rang_bench.config.grid import points_of


def planned_runs(experiment: str) -> list[tuple[str, str, str, int]]:
    """The protocol, PDE, sampler and seed of each, in the order of its file."""
    points = points_of(sweep_of(parse_arguments([f"experiment={experiment}"])), plugins=[])
    runs = []
    for point in sorted(points, key=lambda point: point.number):
        config = point.draft.config
        pde, sampler = (config["labels"].get(g, config[g]["name"]) for g in ("pde", "sampler"))
        runs.append((config["protocol"], pde, sampler, point.seed))
    return runs


def count_runs(experiment: str, *words: str) -> int:
    """Far quicker than planning them. Its blocks must not overlap, nor have a glob."""
    blocks = sweep_of(parse_arguments([f"experiment={experiment}", *words])).blocks
    return sum(math.prod(len(expand(k, v, [])) for k, v in block.items()) for block in blocks)


def paper_pdes() -> list[str]:
    return list(dict.fromkeys(pde for _, pde, _, _ in planned_runs("paper")))
