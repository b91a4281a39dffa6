import itertools

import pytest

from rang_bench.config.catalog import Catalog
from rang_bench.config.composition import compose
from rang_bench.identity import flat_settings
from rang_bench.registry import is_built_in, lookup, names
from rang_bench.report.figures.scores import box_plot
from rang_bench.report.runs import paper
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import RunTable, merge_runs, read_runs
from rang_bench.report.runs.palette import SAMPLER_ORDER
from rang_bench.report.runs.paper import published
from rang_bench.report.tables.scores import paper_table, summary_table
from rang_bench.results.migration import with_added_settings

PDES = ("allen_cahn", "wave", "schrodinger", "kdv", "poisson", "convection_diffusion")
SAMPLERS = ("hammersley", "random", "lhs", "ff", "random_r", "lhs_r", "ff_r", "rang", "rang_m")


@pytest.fixture(scope="module")
def composed():
    catalog = Catalog()
    return lambda given: flat_settings(compose(catalog, given))


def test_the_default_settings_are_the_papers(composed):
    """A new setting must say what older runs had, or the paper's figures vanish."""
    cells = itertools.product(PDES, SAMPLERS)
    assert sum(published(composed({"pde": p, "sampler": s}))["n"] for p, s in cells) == 2880


@pytest.mark.parametrize("pde", PDES)
def test_any_change_but_the_engine_and_device_hides_the_paper(composed, pde):
    settings = composed({"pde": pde, "sampler": "rang_m"})
    immaterial = set()
    for key, value in [*settings.items(), ("sampler.source", None), ("metric", None)]:
        changed = value + 1 if isinstance(value, int | float) else "residual"
        if published(settings | {key: changed}):
            immaterial.add(key)
    assert immaterial == {"engine", "device", "threads", "train.w_data"}  # no data term here


def test_a_setting_of_a_later_release_hides_the_paper_only_if_it_is_changed(composed, monkeypatch):
    monkeypatch.setattr(
        paper, "with_added_settings", lambda flat: {"train.new": [1, 2]} | with_added_settings(flat)
    )
    settings = composed({"pde": "kdv", "sampler": "ff"})
    assert published(settings) == published(settings | {"train.new": "[1,2]"}) != {}
    assert published(settings | {"train.new": "[3]"}) == {}
    assert paper.departures(settings | {"train.new": "[3]"}) == {"train.new": "[3]"}


def test_the_papers_figures_stand_beside_only_the_rows_they_are_for(store, composed, tmp_path):
    for given in {}, {"sampler.beta": 0.5}, {"sampler": "rad"}:
        settings = composed({"pde": "kdv", "sampler": "rang_m"} | given)
        store(tmp_path, settings["sampler"], mse=2.618e-2, pde="kdv", settings=settings)
    merge_runs([tmp_path], tmp_path / "runs.csv")
    (section,) = sections_of(read_runs(tmp_path / "runs.csv"))
    (row,) = paper_table(summary_table(section), section).rows
    assert (row["label"], row["paper_median"]) == ("rang_m (sampler.beta=0.9)", 1.309e-2)
    assert row["median_over_paper"] == pytest.approx(2)
    assert "arXiv:2205.01051" in box_plot(section).caption


def test_every_built_in_sampler_has_its_colour():
    assert set(SAMPLER_ORDER) == {n for n in names("sampler") if is_built_in(lookup("sampler", n))}


def test_a_table_says_how_its_runs_differ_from_the_papers():
    run = {"pde": "poisson", "protocol": "paper", "metric": "error", "sampler": "ff", "seed": 0}
    run |= {"variant": "v", "mse": 1.0, "network.width": 8, "network.depth": 4}
    table = summary_table(sections_of(RunTable([run], {}, []))[0])
    assert "with changes" in table.title
    assert "differ from the paper's: network.width=8." in table.caption


def test_in_relative_errors_the_papers_quantiles_are_converted_and_its_mean_is_not(composed):
    settings = composed({"pde": "kdv", "sampler": "rang_m"})
    run = settings | {"seed": 0, "variant": "v", "metric": "error", "mse": 1.0, "rel_l2": 0.5}
    (section,) = sections_of(RunTable([run], {}, []), "rel_l2")
    (row,) = paper_table(summary_table(section), section).rows
    assert row["paper_median"] == pytest.approx((published(settings)["median"] / 4) ** 0.5)
    assert (row["median"], row["paper_n"], str(row["paper_mean"])) == (0.5, 50, "nan")
    box_plot(section).figure.draw_without_rendering()
