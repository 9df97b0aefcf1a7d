"""The pages about files and parameters say what the code does."""

import re

import pytest
from support.parameter_table import PAGE, current_page
from support.tables import source

from se23_filter.core import limits as core_limits
from se23_filter.core.geometry import so3
from se23_filter.formats import limits
from se23_filter.formats.biases import load_biases
from se23_filter.formats.maps.reader import parse_map
from se23_filter.formats.parameter_files import load_parameters

FILES = PAGE.with_name("files.md")


def examples(page):
    return re.findall(r"```yaml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_the_table_of_parameters_is_current():
    advice = "run: PYTHONPATH=. python3 test/support/parameter_table.py"
    assert PAGE.read_text("utf-8") == current_page(), advice


@pytest.mark.parametrize("module", [limits, core_limits])
def test_every_limit_is_stated(module):
    stated = FILES.read_text("utf-8").partition("## Limits")[2].replace(",", "")
    figures = re.findall(r"(\d+(?:e\d+)?)( MiB)?", stated)
    values = {float(number) * (2**20 if unit else 1) for number, unit in figures}
    unstated = [
        name for name, value in vars(module).items() if name.isupper() and value not in values
    ]
    assert not unstated


def test_the_examples_mean_what_they_say(tmp_path):
    tags, biases = examples(FILES)
    landmarks = parse_map(source(tags))
    assert landmarks.ids == (3, "dock", 9)
    _, up, out = so3.from_quaternion(landmarks.quaternions_xyzw[0]).T
    assert [*up, *out] == pytest.approx([0, 0, 1, -1, 0, 0])

    (tmp_path / "biases").write_text(biases)
    assert load_biases(tmp_path / "biases")[1] == (-0.024, 0.121, 0.075)
    (tmp_path / "robot").write_text(examples(PAGE)[0])
    assert load_parameters(tmp_path / "robot").imu.gyro_noise == 0.001
