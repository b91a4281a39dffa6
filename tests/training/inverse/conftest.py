import pytest

AUTO = {
    "dtype": "float64",
    "engine": "taylor",
    "optimizer": "soap",
    "optimizer__lr": 0.03,
    "network__width": 16,
    "network__depth": 3,
    "network__scale_inputs": True,
    "network__scale_outputs": True,
    "network__hidden_gain": 2.5,
    "network__space_gain": 3,
    "network__time_gain": 3,
    "network__wave_layer": True,
    "train__iterations": 120,
    "train__n_pde": 200,
    "train__interval": 100,
    "train__balance_interval": 100,
    "train__w_data": 0.01,
    "train__polish": True,
    "train__tolerance": 1e-6,
    "train__windows": "auto",
}


@pytest.fixture
def auto(tiny):
    """Settings like those of protocol=auto, for a run of about a second."""
    return lambda name, **changes: tiny(name, **AUTO | changes)
