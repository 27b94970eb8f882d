from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest

import bnpframe as bnp
from bnpframe.views.plots import style


def test_pyplot_knows_the_figure_and_settings_are_untouched(pyplot):
    before = dict(matplotlib.rcParams)
    figure, ax = style.axes()
    assert pyplot.gcf() is figure
    assert ax.plot([0, 1])[0].get_color() == style.PALETTE[0]
    assert dict(matplotlib.rcParams) == before


def test_other_threads_stay_clear_of_pyplot(pyplot, tmp_path):
    before = pyplot.get_fignums()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: style.axes(three_d=True)[0].savefig(tmp_path / "a.png")).result()
    assert (tmp_path / "a.png").stat().st_size > 0
    assert pyplot.get_fignums() == before


def test_given_axes_are_used_or_refused(pyplot):
    figure = pyplot.figure()
    ax = figure.subfigures(1, 2)[0].subplots()
    assert style.axes(ax) == (figure, ax)
    with pytest.raises(bnp.BnpframeError, match="projection='3d'"):
        style.axes(ax, three_d=True)
    with pytest.raises(bnp.BnpframeError, match="one matplotlib Axes"):
        style.axes([ax])


def test_a_figure_shown_in_a_notebook_is_not_shown_again(pyplot, monkeypatch):
    figure, _ = style.axes()
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "inline")
    figure._repr_mimebundle_()
    assert not pyplot.fignum_exists(figure.number)


@pytest.mark.filterwarnings("error")
def test_labels_are_literal(pyplot):
    figure, ax = style.axes()
    ax.plot([0, 1], label=style.literal("_a"))
    style.label(ax, x=r"$\nonsense$", title="$x^$")
    style.legend(ax, title="$_$")
    figure.canvas.draw()
    assert ax.get_legend().get_texts()[0].get_text().endswith("_a")
