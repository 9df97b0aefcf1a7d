import re
from dataclasses import replace

import numpy as np
import pytest
from support.browser import Browser

from se23_filter import Frame, Parameters
from se23_filter.core.status import Finding
from se23_filter.core.trajectory import Trajectory
from se23_filter.evaluation import plots
from se23_filter.evaluation.outcome import Outcome
from se23_filter.evaluation.report import render
from se23_filter.evaluation.run_log import RunLog
from se23_filter.evaluation.runner import run_navigator
from se23_filter.evaluation.saving import save
from se23_filter.simulation.flight import simulate_flight

NAME = '</title><img src="a.png"><b>$\\x$ & 飛行'
FIGURES = ["Flight", "Funnels", "Uncertainty", "Mode and landmarks", "Biases"]


def headings(page):
    return re.findall("<h2>(.*?)</h2>", page)


@pytest.fixture(scope="module")
def outcome():
    """Three of the twelve ids are wrong in every frame after the first second."""
    flight = simulate_flight(duration=4, start_ns=0)

    def events():
        for stamp, item in flight.events():
            wrong = isinstance(item, Frame) and stamp >= 1e9
            yield stamp, replace(item, ids=(1, 2, 0, *item.ids[3:])) if wrong else item

    recording = replace(flight, name=NAME, events=events)
    parameters = Parameters().updated({"frames.map": NAME})
    log = run_navigator(recording, parameters, detailed=True)
    log = replace(log, findings=[(0, Finding("test", NAME, NAME))])
    return Outcome(recording, parameters, log, [NAME])


@pytest.fixture(scope="module")
def page(outcome):
    return render(outcome)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


def test_the_report_has_every_section_and_the_figures_that_were_printed(outcome, page):
    assert headings(page) == ["Findings", *FIGURES, "Counts", "Parameters"]
    cards = re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", re.sub("</?small>", "", page))
    assert cards == [(title, value.replace("^2", "²")) for title, value in outcome.figures()]


def test_names_stay_text(page):
    assert page.count("&lt;/title&gt;&lt;img src=&quot;a.png&quot;&gt;&lt;b&gt;") == 6
    assert page.count("<img") == len(FIGURES)


def test_a_browser_shows_the_report_with_no_errors_and_no_requests(browser, page, tmp_path):
    (tmp_path / "report.html").write_text(page, encoding="utf-8")
    visit = browser.visit(
        tmp_path / "report.html",
        "[document.querySelector('h1').textContent,"
        " [...document.images].filter(image => image.naturalWidth).map(image => image.alt)]",
    )
    assert (visit.requests, visit.complaints) == ([], [])
    assert visit.value == [NAME, FIGURES]


def test_the_browser_would_have_noticed(browser, tmp_path):
    (tmp_path / "faulty.html").write_text('<img src="absent.png"><script>absent()</script>')
    visit = browser.visit(tmp_path / "faulty.html", "0")
    assert visit.requests == [(tmp_path / "absent.png").as_uri()]
    assert "absent is not defined" in str(visit.complaints)


def test_the_timeline_counts_landmarks_used_and_rejected(outcome):
    used, rejected = plots.timeline(outcome).axes[1].patches
    assert used.get_data().values[-1] == 9
    assert rejected.get_data().values[-1] == 12


def test_each_error_is_drawn_inside_its_own_band(outcome):
    panels = plots.sigma_bands(outcome).axes
    assert len(panels) == 15
    for axes in panels:
        seconds, errors = axes.lines[0].get_data()
        inside = axes.collections[0].get_paths()[0].contains_points(np.c_[seconds, errors])
        assert inside.mean() > 0.9, axes.get_title("left")


def test_without_a_truth_the_report_shows_the_state(outcome):
    blind = replace(outcome, recording=replace(outcome.recording, truth=None))
    titles = [axes.get_title("left") for axes in plots.flight(blind).axes[1:]]
    assert titles == ["x [m]", "y [m]", "z [m]", "speed [m/s]"]
    assert "no ground truth" in (page := render(blind))
    assert set(FIGURES) < set(headings(page))


@pytest.mark.parametrize("rows", [1, 200])
def test_published_poses_alone_make_a_report(outcome, rows, tmp_path):
    states = outcome.log.states
    poses = Trajectory(*(getattr(states, name)[:rows] for name in list(vars(states))[:3]))
    save(Outcome(outcome.recording, Parameters(), RunLog(poses)), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert headings(page) == ["Flight", "Parameters"]
    assert not (tmp_path / "pose_covariance.csv").exists()
