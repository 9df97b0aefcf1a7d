"""The public interface, and whatever can be thrown at it."""

import math
import random
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.rig import FOUR, Rig, assert_sound, feed, turned

import se23_filter
from se23_filter import Frame, InputError, LandmarkMap, Mode, Navigator, Parameters, Pose
from se23_filter.core import limits

ROOT = Path(__file__).parents[2]
TAGS = LandmarkMap(range(4), FOUR, [turned(90, 0, 0)] * 4, [0.2] * 4)
ESTIMATORS = ["hybrid", "observer", "algorithm1"]


def test_every_public_name_loads():
    assert all(getattr(se23_filter, name).__name__ == name for name in se23_filter.__all__)


def test_the_core_needs_numpy_alone():
    script = "import sys, se23_filter.core.navigator; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    ours = {name.split(".")[1] for name in loaded if name.startswith("se23_filter.")}
    assert ours == {"core"}
    assert not {"yaml", "scipy", "matplotlib", "rclpy", "rosbags"} & set(loaded)


def test_the_script_in_the_docs_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[1], {})
    printed = re.findall(r"-?[\d.]+(?:e-\d+)?", capsys.readouterr().out)
    assert list(map(float, printed)) == pytest.approx([1, 0, 0], abs=1e-9)


def test_ids_are_numbers_or_names():
    landmarks = LandmarkMap(["3", "door", "tag25h9:3", 4.0], FOUR)
    names = [3, "3", 3.0, np.uint8(3), "tag36h11:3", "tag25h9:3", "door", "4", "window", 5]
    assert landmarks.rows(names) == [0, 0, 0, 0, 0, 2, 1, 3, -1, -1]


def test_ids_may_be_a_column_as_opencv_gives_them():
    navigator = Rig().navigator()
    frame = Frame(0, np.array([[0], [1], [2], [99]]), FOUR)
    assert feed(navigator, [frame, Rig().sample(0)])[0].position == pytest.approx(
        (0, 0, 0), abs=1e-9
    )
    assert "99" in str(navigator.diagnose())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: n.add_imu(0.5, (0, 0, 0), (0, 0, 9.8)), "integer nanoseconds"),
        (lambda n: n.add_imu(2**63, (0, 0, 0), (0, 0, 9.8)), "64 bits"),
        (lambda n: n.add_imu(0, (0, 0), (0, 0, 9.8)), "3 numbers of gyro"),
        (lambda n: n.add_frame(Frame(0, [0, 1], [[1, 2, 3]])), r"shape \(1, 3\).*\(2, 3\)"),
        (lambda n: n.add_frame(Frame(0, [0], [[1, 2, 3]], [1, 2])), "sigmas"),
        (lambda n: n.add_frame(Frame(0, [0] * (limits.FRAME_LANDMARKS + 1), [])), "the limit"),
        (lambda n: n.set_landmarks({}), "no landmarks"),
        (lambda n: n.set_landmarks({1: (0, 0, 0), "1": (1, 1, 1)}), "1 more than once"),
        (lambda n: n.set_landmarks({1: (0, 0, 0), 2: (1, 1)}), "positions"),
        (lambda n: n.reset(Pose((0, 0, 0), (0, 0, 0, 0))), "not a rotation"),
        (lambda n: n.reset((0, 0, 0)), "must be a `Pose"),
        (lambda n: n.add_frame(Frame(0, 3, [[1, 2, 3]])), "ids must be a sequence"),
        (lambda n: n.set_landmarks("map.csv"), "read_map"),
        (lambda n: n.set_landmarks(np.zeros((4, 3))), "positions by id"),
        (lambda n: n.set_parameters("paper"), "load_parameters"),
        (lambda _: Navigator(None, {"map_file": "map.csv"}), "reads no files"),
    ],
)
def test_misuse_gets_a_clear_error(call, message):
    with pytest.raises(InputError, match=message):
        call(Rig().navigator())


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"observer.kw": 3}, "the nearest is observer.k_w"),
        ({"gamma_a": 3}, "the nearest is observer.gamma_a"),
        ({"observer.k_w": -1}, "observer.k_w must be from 0 to"),
        ({"observer.k_w": True}, "a finite number"),
        ({"history": "nan"}, "a finite number"),
        ({"imu.position": [1, 2]}, "a list of 3 numbers"),
        ({"imu.quaternion_xyzw": [0, 0, 0, 0]}, "a rotation"),
        ({"estimator": "ekf"}, "one of hybrid, observer, algorithm1"),
    ],
)
def test_fault_03_a_bad_parameter_is_named(values, message):
    with pytest.raises(InputError, match=message):
        Parameters().updated(values)


def test_fault_03_integers_are_numbers():
    parameters = Parameters().updated({"observer.k_w": 3, "imu.position": [0, 0, 1]})
    assert (parameters.observer.k_w, parameters.imu.position) == (3.0, (0.0, 0.0, 1.0))


def test_the_default_config_is_the_defaults():
    assert se23_filter.load_parameters("default") == Parameters()


def test_gains_change_while_running_and_structure_does_not():
    rig = Rig(Pose(quaternion_xyzw=turned(0, 0, 30)))
    navigator = rig.navigator({"estimator": "observer", "initial.mode": "given", "observer.k_w": 0})
    assert rig.errors(feed(navigator, rig.inputs(0, 1))[-1])[0] > 29
    navigator.set_parameters({"observer.k_w": 30})
    assert rig.errors(feed(navigator, rig.inputs(1, 2))[-1])[0] < 1
    with pytest.raises(InputError, match="estimator cannot change"):
        navigator.set_parameters(navigator.parameters.updated({"estimator": "hybrid"}))


def test_a_reset_forgets_the_biases_and_a_reset_to_a_pose_keeps_them():
    rig = Rig(gyro_bias=(0.02, 0, 0))
    navigator = rig.navigator()
    learnt = feed(navigator, rig.inputs(0, 3))[-1]
    navigator.reset(Pose((5, 0, 0)))
    navigator.reset(Pose((6, 0, 0)))
    moved = navigator.add(rig.sample(3_000_000_000))
    assert (moved.position, moved.mode) == ((6, 0, 0), Mode.ACQUIRING)
    assert moved.gyro_bias == learnt.gyro_bias
    navigator.reset()
    assert navigator.status().mode is Mode.WAITING
    assert feed(navigator, rig.inputs(3.05, 3.1))[0].gyro_bias == (0, 0, 0)


def survive(estimator, mode, inputs):
    navigator = Navigator(TAGS, {"estimator": estimator, "initial.mode": mode})
    for item in inputs:
        navigator.add(item)
        if estimate := navigator.estimate:
            assert math.isfinite(math.hypot(*estimate.position, *estimate.linear_twist))
            if estimator != "algorithm1":
                assert_sound(estimate)
    assert all(map(str, navigator.diagnose()))
    assert math.isfinite(navigator.status().imu_rate)


values = st.floats(-20, 20) | st.floats()
stamps = st.integers(0, 60).map(lambda tick: tick * 10**7) | st.integers(-(2**62), 2**62)


@st.composite
def any_input(draw):
    def array(*shape):
        size = math.prod(shape)
        return np.reshape(draw(st.lists(values, min_size=size, max_size=size)), shape)

    if draw(st.booleans()):
        return Rig().sample(0)._replace(stamp_ns=draw(stamps), gyro=array(3), accel=array(3))
    ids = draw(st.lists(st.integers(0, 4), max_size=4))
    shapes = [(len(ids),)] * 3 + [(len(ids), 4)]
    optional = [array(*shape) if draw(st.booleans()) else None for shape in shapes]
    return Frame(draw(stamps), ids, array(len(ids), 3), *optional)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.sampled_from(ESTIMATORS),
    st.sampled_from(["given", "first_frame"]),
    st.lists(any_input(), min_size=5, max_size=25),
)
def test_arbitrary_input_leaves_a_sound_state(estimator, mode, inputs):
    survive(estimator, mode, inputs)


def mangled(seed):
    """A real stream, with stamps, order and values spoilt here and there by any amount."""
    chance = random.Random(seed)
    rig = Rig(velocity=(0.5, 0, 0), rate=(0, 0.1, 0.3), landmarks=TAGS)

    def wild():
        return chance.choice([-1, 1]) * 10 ** chance.uniform(-8, 8)

    inputs, skip_ns = [], 0
    for tick in range(100):
        skip_ns += round(wild() * 1e9) if chance.random() < 0.03 else 0
        sample, frame = (
            rig.sample(tick * 10**7),
            rig.frame(tick * 10**7, slice(chance.randint(1, 4))),
        )
        for array in (sample.gyro, sample.accel, frame.positions):
            if chance.random() < 0.1:
                array.flat[chance.randrange(array.size)] = wild()
        sigmas = [[wild() for _ in frame.ids] if chance.random() < 0.2 else None for _ in range(3)]
        late_ns = chance.choice([0, 0, chance.randint(-(10**8), 10**8)])
        inputs.append(sample._replace(stamp_ns=sample.stamp_ns + skip_ns))
        stamp_ns = frame.stamp_ns + skip_ns - late_ns
        tags = chance.choice([None, frame.quaternions_xyzw])
        inputs += [Frame(stamp_ns, frame.ids, frame.positions, *sigmas, tags)] * (tick % 2)
    return inputs


ILL_CONDITIONED = [39, 46, 50, 205, 228, 517]  # a sharp frame meets a vague estimate


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("seed", [*range(12), *ILL_CONDITIONED])
def test_a_mangled_stream_leaves_a_sound_state(estimator, seed):
    survive(estimator, ["given", "first_frame"][seed % 2], mangled(seed))
