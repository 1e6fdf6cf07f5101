"""Figures and tables for a paper."""

import re
import shutil
import subprocess
from pathlib import Path

import matplotlib as mpl
import pytest

import wpcn_sim as w
from tests.helpers import ROOT, cli, read_rows, refusal, scenario

SWEEP = "sweep:\n  network.average_power: [1 W, 2.5 W]\n  network.users: [1, 2]\n"
THREE_KEYS = """\
relative_to: Baseline 2
rate_cdf: 0:0.5:2
sweep:
  network.average_power: [20 dBm, 30 dBm]
  network.users: [1, 2, 3]
  network.snr_gap: [0 dB, 3 dB]
"""
NAMES = ["=1+1", "$x_{", "_mine", 'a,"b"', "'=x", "#1", "007", "@é 50% & ~", "-", r"$\lambda^*$", r"$\input{x}$", "]}"]
FIG_1A = ROOT / "results" / "fig1a.csv"
pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def rows():
    return w.run(scenario(more=THREE_KEYS), out="results", plot=False)


def drawn(*given, **settings):
    figure = w.plot(*given, **settings)
    figure.draw_without_rendering()
    return figure


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def column(rows, name, **where):
    return [row[name] for row in rows if all(row[key] == value for key, value in where.items())]


def with_odd_names():
    schemes = [{"name": name, "allocator": "baseline2"} for name in NAMES]
    return w.run(scenario(more="sweep: {network.users: [1, 2]}"), overrides={"schemes": schemes}, out="out")


def test_plot_draws_the_same_bytes_as_run_in_every_format_with_no_type_3_font():
    cli(
        "run",
        scenario(more=SWEEP + "plot: {y: [min_rate, jain_index], x_scale: dBm, format: [pdf, png, svg, eps, tex]}"),
    )
    cli("plot results/s.csv --out again")
    for kind, mark in {"pdf": b"%PDF", "png": b"PNG", "svg": b"<svg", "eps": b"EPSF", "tex": b"addplot"}.items():
        assert mark in Path(f"again/s.{kind}").read_bytes() == Path(f"results/s.{kind}").read_bytes()
    assert b"/Type3" not in Path("again/s.pdf").read_bytes()
    assert b"/FontFile2" in Path("again/s.pdf").read_bytes()
    cli("plot results/s.csv --out named --name last.svg")
    assert [path.name for path in Path("named").glob("[!.]*")] == ["last.svg"]


def test_fig_1a_fits_a_column_and_reads_in_grey():
    figure = drawn(FIG_1A)
    (axes,), (legend,) = figure.axes, figure.legends
    assert figure.get_figwidth() == 3.5
    assert (axes.get_xlabel()[-3:], axes.get_ylabel()) == ("(W)", "Sum rate (bit/s/Hz)")
    assert not legend.get_window_extent().overlaps(axes.get_window_extent())
    assert len({(line.get_marker(), line.get_linestyle()) for line in axes.lines}) == len(axes.collections) == 6
    assert axes.lines[0].get_ydata().tolist() == [float(row["sum_rate"]) for row in read_rows(FIG_1A)[::6]]


def test_any_column_on_dbm_and_log_axes():
    cli("run --no-plot", scenario(more=SWEEP))
    (axes,) = drawn("results/s.csv", y="rate_user_2", x_scale="dbm", y_scale="log").axes
    assert axes.lines[0].get_xdata() == pytest.approx([30, 33.9794], abs=1e-4)
    assert (axes.get_yscale(), len(axes.lines)) == ("log", 2)
    assert len(axes.get_yticks()) >= 3
    assert "did you mean `min_rate`" in refusal("plot results/s.csv --y minrate")
    assert "dBm is for a power" in refusal("plot results/s.csv --y-scale dbm")
    assert "needs `relative_to`" in refusal("plot results/s.csv --y relative_gain")
    assert "choose from 1, 2" in refusal("plot results/s.csv --where users=7")


def test_an_axis_keeps_the_unit_of_its_sweep(rows):
    for source in (rows, "results/s.csv"):
        for x, values, unit in (("average_power", [20, 30], "(dBm)"), ("snr_gap", [0, 3], "(dB)")):
            (axes,) = drawn(source, x=x).axes
            assert (list(axes.lines[0].get_xdata()), axes.get_xlabel()[-len(unit) :]) == (pytest.approx(values), unit)
    (axes,) = drawn(ROOT / "results" / "battery.csv").axes
    assert (axes.get_xlabel(), axes.lines[0].get_xdata()[0]) == ("Battery capacity (µJ)", pytest.approx(1))


def test_a_key_becomes_panels_and_a_filter_picks_rows(rows):
    figure = drawn(rows, panels="users", where={"snr_gap": "0 dB", "scheme": "Proposed"}, y="relative_gain")
    assert [axes.get_xlabel().split("\n")[1] for axes in figure.axes] == [
        f"({c}) $K$ = {k}" for k, c in enumerate("abc", 1)
    ]
    (line,) = figure.axes[1].lines
    assert line.get_ydata() / 100 == pytest.approx(column(rows, "relative_gain", users=2, snr_gap=1, scheme="Proposed"))
    assert figure.axes[0].get_ylabel().endswith("(%)")


def test_labels_limits_and_the_legends_place_have_the_same_names_everywhere(rows):
    settings = {"x_label": "$P$", "y_label": "R", "x_limits": [15, "1 W"], "y_limits": [0, 4], "legend": "upper left"}
    (axes,) = drawn(rows, **settings).axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_xlim(), axes.get_ylim()) == ("$P$", "R", (15, 30), (0, 4))
    assert axes.get_legend()
    w.run("s.yaml", overrides={"plot": settings | {"name": "f.png"}}, out="keys")
    cli(
        "plot results/s.csv --x-label $P$ --y-label R --x-limits 15 30 --y-limits 0 4 --name f.png --legend",
        "upper left",
    )
    assert Path("keys/f.png").read_bytes() == Path("results/f.png").read_bytes()


def test_several_columns_share_an_axis(rows):
    where = {"users": 3, "snr_gap": "0 dB", "scheme": "Proposed"}
    figure = drawn(rows, y="rate_user_*", where=where)
    assert legend_of(figure) == ["User 1", "User 2", "User 3"]
    expected = column(rows, "rate_user_3", users=3, snr_gap=1, scheme="Proposed")
    assert figure.axes[0].lines[2].get_ydata().tolist() == expected


def test_swept_weights_draw_a_rate_region():
    changes = {"schemes": [{"name": "W", "allocator": "optimal", "objective": "weighted", "weights": [1, 1]}]}
    rows = w.run(scenario(more="sweep: {schemes.W.weights.2: [0.5, 1, 2]}"), overrides=changes)
    (line,) = drawn(rows, x="rate_user_1", y="rate_user_2").axes[0].lines
    assert line.get_xydata().tolist() == [[row["rate_user_1"], row["rate_user_2"]] for row in rows]


def test_a_cdf_has_the_rate_as_its_x_axis(rows):
    where = {"users": 1, "snr_gap": "0 dB", "average_power": "20 dBm"}
    line = drawn(rows, y="rate_cdf", where=where).axes[0].lines[0]
    assert line.get_xydata().tolist() == [[rate, rows[0][f"rate_cdf_{rate:g}"]] for rate in (0, 0.5, 1, 1.5, 2)]


def test_a_panel_without_the_second_key_looks_like_none_of_its_settings():
    cli("plot --out . --name both.tex", FIG_1A, ROOT / "results" / "fig1b.csv")
    panels = Path("both.tex").read_text().split(r"\begin{axis}")[1:]
    first, second = (set(re.findall(r"\\addplot\[.*pt, (solid|dash pattern[^,]*), mark=", text)) for text in panels)
    assert (len(first), second, first & second) == (2, {"solid"}, set())


def test_plot_changes_no_global_setting_and_follows_none():
    plain = drawn(FIG_1A)._repr_png_()
    with mpl.rc_context({"font.size": 30, "lines.linewidth": 9}):
        before = dict(dict.items(mpl.rcParams))
        figure = drawn(FIG_1A)
        figure.savefig("f.pdf")
        assert dict(dict.items(mpl.rcParams)) == before
        assert figure._repr_png_() == plain
    assert b"/Type3" not in Path("f.pdf").read_bytes()


def test_users_text_stays_text_unless_it_is_mathematics():
    rows = with_odd_names()
    assert not any(row["scheme"][0] in "=+-@" for row in read_rows("out/s.csv"))
    shown = legend_of(drawn("out/s.csv"))
    assert shown == [name if "lambda" in name else name.replace("$", r"\$") for name in NAMES]
    assert [row["scheme"] for row in rows[: len(NAMES)]] == NAMES


def has_latex():
    wanted = ["kpsewhich", "pgfplots.sty", "booktabs.sty"]
    return shutil.which("pdflatex") and subprocess.run(wanted, capture_output=True, check=False).returncode == 0


@pytest.mark.skipif(not has_latex(), reason="needs LaTeX with pgfplots and booktabs")
def test_tex_figures_and_tables_compile_alone_and_in_a_document(rows):
    with_odd_names()
    cli("plot out/s.csv --out . --name odd.tex --x scheme")
    cli("plot out/s.csv --out . --name legend.tex --y-scale log")
    cli("plot results/s.csv --out . --name panels.tex --panels users --y harvested_power_w --y-unit W")
    tables = cli("table out/s.csv --format latex").stdout + cli("table results/s.csv --format latex").stdout
    preamble = r"\documentclass{article}\usepackage{pgfplots,booktabs}\begin{document}"
    Path("paper.tex").write_text(rf"{preamble}\input{{legend}}\input{{panels}}{tables}\end{{document}}", "utf-8")
    for name in ("odd", "paper"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", name]
        done = subprocess.run(command, capture_output=True, timeout=120, check=False)
        assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]


def test_tex_holds_the_data_and_escapes_text():
    rows = with_odd_names()
    cli("plot out/s.csv --format tex")
    text = Path("out/s.tex").read_text(encoding="utf-8")
    assert f"(1,{rows[0]['sum_rate']:.8g}) (2,{rows[-1]['sum_rate']:.8g})" in text
    assert r"50\% \& \textasciitilde{}" in text
    assert r"$\lambda^*$" in text
    assert r"\input{x}" not in text


def test_a_table_has_a_scheme_per_column_and_the_digits_that_its_interval_supports():
    Path("r.csv").write_text(
        "users,scheme,sum_rate,sum_rate_ci95,power_used_w,epochs,upper_bound\n"
        "2,A|B,1.234567,0.00042,3,100,\n2,C,0.98765,0.031,3,100,\n5,A|B,12.3456,0.96,3,100,\n5,C,2.718281828,,3,100,\n"
    )
    lines = [re.split(r"\s*(?<!\\)\|\s*", line)[1:-1] for line in cli("table r.csv").stdout.splitlines()[2:]]
    assert lines[0] == ["$K$", r"A\|B", "C"]
    assert lines[2:] == [["2", "1.2346 ± 0.0004", "0.99 ± 0.03"], ["5", "12 ± 1", "2.7183"]]
    latex = re.sub(" +", " ", cli("table r.csv --format latex --no-intervals --where users=2").stdout)
    assert "\\midrule\n 2 & $1.2346$ & $0.99$ \\\\\n\\bottomrule" in latex


def test_the_terminals_table_aligns_with_wide_and_combining_characters():
    lines = cli("run --no-plot", scenario(("Proposed,", "提案手法,"), ("Baseline 2", "Cafe\u0301"))).stdout.splitlines()
    assert [len(line) for line in lines] == [len(lines[0]), len(lines[0]) - 4, len(lines[0]) + 1]
