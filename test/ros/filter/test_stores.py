"""When the biases are saved."""

from types import SimpleNamespace

from support.ros import wait_for

from se23_filter.core.status import Mode
from se23_filter.formats.biases import load_biases
from se23_filter.ros.filter import stores


def estimate(mode, bias):
    return SimpleNamespace(mode=mode, gyro_bias=(bias, 0.0, 0.0), accel_bias=(0.0, bias, 0.0))


def test_they_are_saved_while_running_and_only_while_tracking(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "_SAVE_PERIOD", -1.0)
    path = tmp_path / "biases.yaml"
    store = stores.bias_store(str(path))
    store.note(estimate(Mode.TRACKING, 0.25))
    wait_for(path.exists, "the file")
    store.note(estimate(Mode.ACQUIRING, 3.0))
    store.close()
    assert load_biases(path) == ((0.25, 0.0, 0.0), (0.0, 0.25, 0.0))


def test_a_failure_to_save_is_a_warning(tmp_path, caplog):
    (tmp_path / "file").touch()
    store = stores.bias_store(str(tmp_path / "file" / "biases.yaml"))
    store.note(estimate(Mode.TRACKING, 0.25))
    store.close()
    [warning] = caplog.messages
    assert "not saved" in warning
    assert "biases.yaml" in warning


def test_biases_that_have_absorbed_a_fault_are_not_saved(tmp_path):
    store = stores.bias_store(str(tmp_path / "biases.yaml"))
    store.note(estimate(Mode.TRACKING, 0.25))
    store.note(estimate(Mode.TRACKING, 8.7))
    store.close()
    assert not list(tmp_path.iterdir())
