import itertools
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from rang_bench.errors import DataFileError
from rang_bench.geometry.lattice import tensor_grid
from rang_bench.readers import limits, read_samples

X, T = np.linspace(-1, 1, 4), np.linspace(0, 1, 3)
U = X[:, None] + 10 * T


def save_npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def save_mat(path, **arrays):
    savemat(path, arrays, do_compression=True, appendmat=False)


def save_mat73(path, **arrays):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = np.atleast_2d(array).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            dataset = file.create_dataset(name, data=stored, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.fixture(params=[save_npz, save_mat, save_mat73])
def read(request, path):
    def save_and_read(coordinates="xt", outputs=("u",), **arrays):
        request.param(path, **arrays)
        return read_samples(path, tuple(coordinates), outputs)

    return save_and_read


def test_every_layout_of_a_grid_gives_the_same_samples(read):
    x, t = np.meshgrid(X, T, indexing="ij")
    shuffle = np.random.default_rng(0).permutation(U.size)
    for arrays in [
        {"x": X, "t": T, "u": U, "nu": 0.1},
        {"x": X[:, None], "tt": T[None], "uu": U.T},
        {"x": X[::-1], "time": T, "usol": U[::-1]},
        {"X": x.T, "T": t.T, "U": U.T},
        {"x": x.ravel()[shuffle], "t": t.ravel()[shuffle], "u": U.ravel()[shuffle]},
    ]:
        samples = read(**arrays)
        assert samples.shape == U.shape
        np.testing.assert_array_equal(samples.points, tensor_grid([X, T]))
        np.testing.assert_array_equal(samples.values, U.reshape(-1, 1))


def test_three_axes_in_any_order(read):
    y = np.arange(5.0)
    u = U[:, None] + 100 * y[:, None]
    for order in itertools.permutations(range(3)):
        samples = read("xyt", x=X, y=y, t=T, u=u.transpose(order))
        np.testing.assert_allclose(samples.values[:, 0], samples.points @ [1, 100, 10])


def test_scattered_points_over_time(read):
    samples = read("xyt", x=X, y=X**3, t=T, u=U + 100 * X[:, None] ** 3)
    assert samples.shape == ()
    np.testing.assert_allclose(samples.values[:, 0], samples.points @ [1, 100, 10])


def test_a_square_grid_is_not_guessed(read):
    x, t = np.meshgrid(T, T)
    with pytest.raises(DataFileError, match="orientation is ambiguous"):
        read(x=T, t=T, u=x + 10 * t)
    samples = read(x=x, t=t, u=x + 10 * t)
    np.testing.assert_allclose(samples.values[:, 0], samples.points @ [1, 10])


def test_repeated_points_are_no_grid(read):
    assert read(x=[0, 0, 1, 1], t=[0, 0, 1, 1], u=[1, 2, 3, 4]).shape == ()


def test_complex_values_fill_two_outputs(read):
    samples = read(outputs=("u_re", "u_im"), x=X, t=T, u=U * (1 - 2j))
    np.testing.assert_array_equal(samples.values, U.reshape(-1, 1) * [1, -2])


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"u": U.ravel()}, "do not fit"),
        ({"u": U * 1j}, "finite real number"),
        ({"usol": U, "uu": U}, "could be any of"),
        ({"p": U}, "nothing in it is named u"),
    ],
)
def test_names_the_cause(read, arrays, cause):
    with pytest.raises(DataFileError, match=cause):
        read(x=X, t=T, **arrays)


def test_a_file_cut_short_is_refused(read, path):
    read(x=X, t=T, u=U)
    content = path.read_bytes()
    for length in range(10, len(content), len(content) // 20):
        path.write_bytes(content[:length])
        with pytest.raises(DataFileError):
            read_samples(path, ("x", "t"), ("u",))


def test_the_limit_holds_for_the_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(DataFileError, match=r"unpacks to 0\.2 MB, over the limit"):
        read(x=np.arange(100), t=np.arange(200), u=np.zeros((100, 200)))


def test_nothing_is_unpickled(path):
    save_npz(path, x=X, t=T, u=U.astype(object))
    with pytest.raises(DataFileError, match="u holds pickled Python objects"):
        read_samples(path, ("x", "t"), ("u",))


def test_says_how_to_get_h5py(path, monkeypatch):
    save_mat73(path, x=X, t=T, u=U)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(DataFileError, match="pip install h5py"):
        read_samples(path, ("x", "t"), ("u",))


def test_says_how_to_save_a_struct(path):
    save_mat(path, data={"x": X, "t": T, "u": U})
    with pytest.raises(DataFileError, match="-struct"):
        read_samples(path, ("x", "t"), ("u",))


def test_says_how_to_save_a_workbook(path):
    with zipfile.ZipFile(path, "w") as workbook:
        workbook.writestr("xl/workbook.xml", "")
    with pytest.raises(DataFileError, match="Save the table as CSV"):
        read_samples(path, ("x", "t"), ("u",))
