"""The figure style and the page builder."""

import subprocess
import sys

import matplotlib
import pytest
from matplotlib.figure import Figure

from baselines.registry import POLICIES
from ev_station_cli.plots import plotting
from ev_station_cli.policies import SHIPPED_AGENTS
from ev_station_cli.reports.pages import Code, Folded, Notes, Picture, Section, Table, render_page

from support.pages import Page

HOSTILE = "\"'><script>alert(1)</script>&amp;{{ 7 * 7 }}$\\oops{$"


@plotting.styled()
def titled(title):
    figure, grid = plotting.subplots(size=(2, 1))
    grid[0, 0].set_title(plotting.label(title))
    return figure


def test_text_stays_text_in_every_kind_of_block():
    picture = Picture(plotting.to_png(titled("")), HOSTILE, HOSTILE)
    blocks = [HOSTILE, Table(HOSTILE, [HOSTILE], [[HOSTILE]]), Notes([HOSTILE]), Code(HOSTILE)]
    sections = [Section(HOSTILE, [Folded(HOSTILE, [*blocks, picture])])]
    page = Page(render_page(HOSTILE, sections, HOSTILE))
    assert not page.all("script")
    assert page.text.count(HOSTILE) == 12
    assert page.all("img")[0]["alt"] == page.all("table")[0]["aria-label"] == HOSTILE
    assert picture.size == (2 * 144, 144)


def test_a_name_that_is_not_unicode_can_be_saved():
    assert "run?" in render_page("run\udce9", []).encode().decode()


@pytest.mark.filterwarnings("error")
def test_a_figure_takes_any_text_and_ignores_the_users_settings():
    usual = plotting.to_png(titled("$\\oops{$ 漢\n"))
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.dpi": 10}):
        before = snapshot()
        assert plotting.to_png(titled("$\\oops{$ 漢\n")) == usual
        assert snapshot() == before


def snapshot():
    # Reading "backend" would choose one.
    return {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}


def test_the_report_does_not_load_pyplot():
    program = "import sys, ev_station_cli.reports.report; print('matplotlib.pyplot' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_labels_are_short_and_reach_the_legend():
    assert plotting.label("runs/" + "x" * 50 + "/seed-7", 15) == "runs/xx…/seed-7"
    axes = Figure().subplots()
    axes.plot([], label=plotting.label("_mine"))
    assert len(axes.get_legend_handles_labels()[1]) == 1


def test_policies_keep_their_colours_and_share_none():
    names = [*POLICIES, "agent", *SHIPPED_AGENTS, *(f"runs/{seed}" for seed in range(7))]
    colors = plotting.policy_colors(names)
    assert len(set(colors.values())) == len(names)
    assert colors == plotting.policy_colors(reversed(names))
    assert plotting.policy_colors(["qba"])["qba"] == colors["qba"]


def test_a_failed_figure_leaves_the_old_file(tmp_path):
    (tmp_path / "plot.png").write_bytes(b"old")
    figure = Figure()
    figure.text(0, 0, "$\\oops{$")
    with pytest.raises(ValueError, match="oops"):
        plotting.save_figure(figure, tmp_path / "plot.png")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
