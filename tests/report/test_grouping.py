import json

from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import read_runs
from rang_bench.report.runs.palette import SAMPLER_ORDER, sampler_styles


def labels(section):
    return [[variant.label for variant in group.variants] for group in section.groups]


def test_rows_are_labelled_by_what_differs_and_grouped_by_all_but_the_sampler(store, tmp_path):
    for n in (1000, 200):
        store(tmp_path, "random", settings={"train.n_pde": n})
        for beta in (0.9, 0.5):
            own = {"sampler.beta": beta, "sampler.ratio": 100.0}
            store(tmp_path, "rang_m", settings={"train.n_pde": n} | own)
    (section,) = sections_of(read_runs(tmp_path))
    assert labels(section) == [
        [
            f"random (train.n_pde={n})",
            f"rang_m (sampler.beta=0.5, train.n_pde={n})",
            f"rang_m (sampler.beta=0.9, train.n_pde={n})",
        ]
        for n in (200, 1000)
    ]


def test_a_components_name_stands_for_the_settings_that_only_it_has(store, tmp_path):
    store(tmp_path, settings={"optimizer": "adam", "optimizer.lr": 0.001})
    store(tmp_path, settings={"optimizer": "soap", "optimizer.lr": 0.003, "optimizer.refresh": 5})
    (section,) = sections_of(read_runs(tmp_path))
    assert labels(section) == [
        ["random (optimizer=adam, optimizer.lr=0.001)"],
        ["random (optimizer=soap, optimizer.lr=0.003)"],
    ]


def test_an_edited_plugin_is_another_row_and_an_edited_pde_another_group(store, tmp_path):
    for sampler, pde in ("aa", "xx"), ("bb", "xx"), ("aa", "yy"):
        store(tmp_path, "mine", settings={"sampler.source": sampler, "pde.source": pde})
    (section,) = sections_of(read_runs(tmp_path))
    assert [len(group.variants) for group in section.groups] == [2, 1]


def test_protocols_and_metrics_get_sections_of_their_own(store, tmp_path):
    store(tmp_path)
    store(tmp_path, settings={"protocol": "released"})
    store(tmp_path, "rang", metric="residual")
    assert {(s.title, s.score_name) for s in sections_of(read_runs(tmp_path))} == {
        ("toy, protocol paper", "MSE"),
        ("toy, protocol released", "MSE"),
        ("toy, protocol paper, without a reference", "mean squared residual"),
    }


def test_runs_are_pooled_only_if_digest_and_known_settings_agree(store, tmp_path):
    def rewrite(seed, variant=None, added=None):
        path = store(tmp_path, seed=seed).folder / "result.json"
        content = json.loads(path.read_text())
        content["settings"] |= {"train.added_later": added} if added else {}
        path.write_text(json.dumps(content | {"variant": variant or content["variant"]}))

    rewrite(0)
    rewrite(1, added=1)
    rewrite(2, added=2)
    rewrite(3, "another", added=1)
    (section,) = sections_of(read_runs(tmp_path))
    assert sorted(v.seeds.tolist() for v in section.variants) == [[0, 1], [2], [3]]
    assert len({variant.label for variant in section.variants}) == 3


def test_the_example_is_the_median_run_and_never_the_best(store, tmp_path):
    for sampler, scores in ("a", [3.0, None, 1.0, 2.0, 5.0]), ("b", [1.0, 2.0]):
        for seed, mse in enumerate(scores):
            store(tmp_path, sampler, seed, mse)
    (section,) = sections_of(read_runs(tmp_path))
    assert [v.scores[v.median_run] for v in section.variants] == [3, 2]


def test_every_sampler_has_a_style_of_its_own():
    plugins = [f"plugin{i}" for i in range(30)]
    assert (
        len({style.colour for style in sampler_styles(plugins[:7]).values()})
        == len(SAMPLER_ORDER) + 7
    )
    assert len(set(sampler_styles(plugins).values())) == len(SAMPLER_ORDER) + 30
    assert sampler_styles(["mine"]) == sampler_styles(["mine", *SAMPLER_ORDER])
