import numpy as np
import pytest

from rang_bench import read_samples
from rang_bench.errors import DataFileError


@pytest.fixture
def probes(tmp_path):
    path = tmp_path / "probes.csv"
    path.write_text("t,u,v,du,dv\n0.7,1,2,0.1,0.2\n0.2,3,4,0.3,0.4\n0.4,5,6,0.5,0\n")
    return path


def test_each_value_keeps_its_own_sigma(probes):
    data = read_samples(probes, ["t"], ["u", "v"], sigma="du")
    assert data.values.shape == (3, 2)
    np.testing.assert_allclose(data.sigma, np.tile(data.values[:, :1] / 10, 2))
    data = read_samples(probes, ["t"], ["u", "dv"], sigma=["du", "v"])
    np.testing.assert_allclose(data.sigma, data.values[:, :1] * [0.1, 1] + [0, 1])
    assert read_samples(probes, ["t"], ["u"]).sigma is None


@pytest.mark.parametrize(
    ("sigma", "words"),
    [
        ("dv", "at 1 of its 3 points"),
        ("error", "error"),
        ("u", "one further column"),
        (0.1, "Give a number to Observed"),
        (["du", "dv"], "one for each of the outputs"),
    ],
)
def test_a_faulty_sigma_is_refused(sigma, words, probes):
    with pytest.raises(DataFileError, match=words):
        read_samples(probes, ["t"], ["u"], sigma=sigma)


def test_another_column_does_not_stand_in_for_a_missing_sigma(tmp_path):
    (tmp_path / "probes.csv").write_text("t,u,depth\n0,1,2\n1,3,4\n")
    with pytest.raises(DataFileError):
        read_samples(tmp_path / "probes.csv", ["t"], ["u"], sigma="error")
