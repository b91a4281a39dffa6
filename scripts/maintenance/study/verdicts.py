"""What the results page says of each part of the study. Every verdict on it is made here."""

from collections.abc import Iterator, Sequence

from maintenance.study.parts import Part, code, whole_sections
from rang_bench.display import counted
from rang_bench.report.runs.rows import partition
from rang_bench.report.statistics.ratios import Verdict
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.standings import Standing, on_each, over_all

PLAIN = "random_r"
OWN = "rang_avg"
_BEHIND: dict[Verdict, str] = {
    "worse": "{} is significantly worse than {}.",
    "close": "{} is behind, but close to, {}.",
    "undecided": "{} is behind {}. On those the seeds are too few to say more.",
}


def extent(parts: Sequence[Part]) -> str:
    runs = [run for s in whole_sections(parts) for variant in s.variants for run in variant.runs]
    planned = len({run for part in parts for run in part.planned})
    hardware = ", ".join(sorted({run["hardware"] for run in runs}))
    hours = sum(run["cpu_seconds"] for run in runs) / 3600
    text = (
        f"It holds {len(runs):,} of the {planned:,} planned runs, which took {hours:.1f} hours of "
        f"processor time on {hardware}."
    )
    return text + " Verdicts may change as the others arrive." * (len(runs) < planned)


def title(part: Part) -> str:
    subject = part.pdes[0] if len(part.pdes) == 1 else counted(len(part.pdes), "problem")
    return f"{code(part.protocol)} on {subject}, with {counted(len(part.samplers), 'sampler')}"


def recommendation(part: Part) -> str:
    """One item of a list."""
    start = f"- **{title(part)}** ({part.done:,} of {len(part.planned):,} runs)."
    standings = part.overall[:1] or part.each[:1]
    if not standings:
        return f"{start} There is nothing to compare yet."
    said = [sentences.verdicts(standings[0], code), _exceptions(part) if part.overall else ""]
    said += [sentences.divergences(standings[0], code), sentences.prospects(standings[0], code)]
    paragraphs = [" ".join(filter(None, [start, *said, _missing(part)]))]
    return "\n\n  ".join(paragraphs + [sentences.verdicts(s, code) for s in part.overall[1:]])


def details(part: Part, parts: Sequence[Part]) -> str:
    """What stands above its picture."""
    paragraphs = [
        " ".join([start, *(sentences.verdicts(standing, code) for standing in standings)])
        for _, start, standings in subsets(part, parts)
    ]
    if part.held_out == part.pdes:
        paragraphs.append("None of these problems was used to tune the samplers.")
    paragraphs += [_losses(part, OWN, "Our own"), _losses(part, PLAIN, "Plain")]
    return "\n\n".join(filter(None, paragraphs))


def subsets(part: Part, parts: Sequence[Part]) -> Iterator[tuple[str, str, list[Standing]]]:
    """Some of its problems that are judged alone too: a label, a sentence, and their standings."""
    kin = [other for other in parts if other.protocol == part.protocol and other is not part]
    only_here = [pde for pde in part.pdes if all(pde not in other.pdes for other in kin)]
    for label, start, pdes in (
        ("held out", "The samplers were not tuned on", part.held_out),
        ("no other samplers", "No other samplers were run on", only_here),
    ):
        if 0 < len(pdes) < len(part.pdes):
            sections = [section for section in part.sections if section.pde in pdes]
            standings = over_all(sections)[:1] or on_each(sections)
            yield label, f"{start} {sentences.listed(pdes)}.", standings


def _missing(part: Part) -> str:
    """What the verdict over all problems does not cover."""
    standing = (part.overall or part.each)[0]
    covered = {*standing.scores, *standing.names}
    absent = [code(name) for name in part.samplers if name not in covered]
    absent += [pde for pde in part.pdes if pde not in covered]
    return f"Not covered, for lack of runs: {sentences.listed(absent)}." if absent else ""


def _exceptions(part: Part) -> str:
    """Single problems on which the overall leader is the wrong choice."""
    leader = part.overall[0].names[part.overall[0].leader]
    beaten = [
        f"{code(standing.names[standing.leader])} on {standing.first.pde}"
        for standing in part.each
        if leader in (standing.names[index] for index in standing.judged("worse"))
    ]
    return f"But {code(leader)} is worse than {sentences.listed(beaten)}." if beaten else ""


def _losses(part: Part, sampler: str, introduction: str) -> str:
    """Each problem on which the sampler is not the lowest, be that certain or not."""
    said: list[str] = []
    for verdict, sentence in _BEHIND.items():
        lost = [s for s in part.each if sampler in (s.names[i] for i in s.judged(verdict))]
        places = [
            f"{code(alike[0].names[alike[0].leader])} on "
            + sentences.listed([standing.first.pde for standing in alike])
            for alike in partition(lost, lambda standing: standing.names[standing.leader])
        ]
        if places:
            who = "It" if said else f"{introduction} {code(sampler)}"
            said.append(sentence.format(who, ", and ".join(places)))
    return " ".join(said)
