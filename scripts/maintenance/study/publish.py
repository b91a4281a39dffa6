"""Redraws the results' verdicts, tables and pictures from runs.csv, and leaves the prose alone."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from maintenance.study import board, claims, points, tables, tuning, verdicts
from maintenance.study.blocks import planned_runs
from maintenance.study.parts import Part, code, parts_of, whole_sections
from maintenance.study.tracks import TRACKS, overview, settings_table
from rang_bench.files import replace_files
from rang_bench.report.figures import canvas
from rang_bench.report.figures.forest import forest, standings_figure
from rang_bench.report.page.output import encode
from rang_bench.report.runs.loading import read_runs
from rang_bench.report.runs.rows import partition

PAGES = ("results.md", "reproduction.md", "results/tables.md", "../README.md")
Pictures = dict[str, Callable[[], Figure]]


def publish(record: Path) -> None:
    """`record` is docs/results/runs.csv, with the other records beside it."""
    texts, pictures = recorded_contents(record)
    with canvas.house_style():
        for name, draw in pictures.items():
            write_picture(record.parent / name, draw())
    for stale in record.parent.glob("ratios-*.png"):
        if stale.name not in pictures:
            stale.unlink()
    for page in (record.parents[1] / name for name in PAGES):
        replace_files(page.parent, {page.name: fill_in(page.read_text("utf-8"), texts).encode()})


def recorded_contents(record: Path) -> tuple[dict[str, str], Pictures]:
    parts = parts_of(read_runs(record), planned_runs("study"), planned_runs(tuning.EXPERIMENT))
    texts, pictures = contents(parts)
    tuned, polished, without_memory, sized = (
        read_runs(tuning.record_beside(record, name))
        for name in ("tuning", "polish", "memory", "points")
    )
    pdes = list(dict.fromkeys(run["pde"] for run in tuned.runs))
    texts["trial table"] = tables.trials(tuning.trials_of(tuned), pdes)
    default, *others = TRACKS
    for track in TRACKS:
        texts |= board.texts(track, without_memory.runs)
        if track.trials:
            tried = read_runs(tuning.record_beside(record, track.trials))
            trials = tuning.trials_of(tried, track.moves_conditions)
            texts[f"{track.marker} trials"] = tables.trials(trials)
    texts["tracks"] = overview(TRACKS)
    texts["rival settings"] = settings_table([track for track in TRACKS if track.trials])
    texts |= board.further_texts(default, polished.runs)
    study = points.PointsStudy(sized.runs)
    texts |= points.texts(study)
    pictures |= board.pictures(default) | points.pictures(study)
    for track in others:
        pictures |= board.pictures(track, ["families"])
    return texts, pictures


def contents(parts: Sequence[Part]) -> tuple[dict[str, str], Pictures]:
    """The pages' texts, and how to draw the pictures that they show."""
    pictures: Pictures = {}

    def shown(name: str, words: str, draw: Callable[[], Figure], folder: str = "results/") -> str:
        pictures[f"ratios-{name}.png"] = draw
        return f"![{words}]({folder}ratios-{name}.png)"

    def chapter(part: Part) -> str:
        heading = f"protocol={part.protocol}"
        draw = partial(standings_figure, heading, [*part.overall, *part.each])
        picture = shown(part.name, f"Each sampler over the lowest, with {heading}", draw, "")
        return _paragraphs(f"### {verdicts.title(part)}", verdicts.details(part, judged), picture)

    judged = [part for part in parts if part.is_judged]
    paper = whole_sections(part for part in parts if part.protocol == "paper")
    overall, each = claims.claim_panels(paper, claims.PAPER_CLAIMS)
    medians = claims.median_panels(paper)
    draw_claims = partial(forest, "The paper's claims", overall + each, "ratio of MSEs", claims.KEY)
    draw_medians = partial(
        forest, "protocol=paper, by MSE", medians, "our median over the paper's", {}
    )
    by_protocol = partition(whole_sections(parts), lambda section: section.protocol)
    texts = {
        "extent": verdicts.extent(parts),
        "protocols": tables.protocols(parts),
        "precise table": tables.precise(parts),
        "samplers": _paragraphs(*map(verdicts.recommendation, judged)),
        "verdicts": _paragraphs(*(chapter(part) for part in judged if part.each)),
        "claims": _paragraphs(
            claims.claim_sentences(overall, each, claims.PAPER_CLAIMS),
            shown("claims", "The ratio of each claim", draw_claims) if each else "",
        ),
        "medians": _paragraphs(
            claims.median_sentences(medians, paper),
            shown("medians", "Our medians over the paper's", draw_medians) if medians else "",
        ),
        "ratio tables": _titled(
            {verdicts.title(part): tables.ratios(part, judged) for part in judged if part.each}
        ),
        "error tables": _titled(
            {code(kin[0].protocol): tables.medians(kin) for kin in by_protocol}
        ),
        "claim table": tables.panel_table(
            overall + each, marks={"better": "**", "worse": "**", "close": "*"}
        ),
        "median table": tables.panel_table(medians),
        "gain table": tables.gains(parts),
    }
    return texts, pictures


def fill_in(text: str, parts: dict[str, str]) -> str:
    """Replace what lies between each `<!-- name -->` and the next `<!-- end -->`."""

    def part(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n\n{parts[match[1]]}\n\n<!-- end -->"

    return re.sub(r"<!-- ([a-z ]+) -->.*?<!-- end -->", part, text, flags=re.DOTALL)


def write_picture(path: Path, figure: Figure, colours: int = 256) -> None:
    """With a small palette, since every version stays in the repository."""
    figure.canvas.draw()
    pixels = canvas.pixels_of(figure).quantize(colours, Image.Quantize.MAXCOVERAGE)
    replace_files(path.parent, {path.name: encode(pixels, "png", optimize=True)})


def _titled(texts: dict[str, str]) -> str:
    return _paragraphs(*(f"**{title}**\n\n{text}" for title, text in texts.items()))


def _paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))
