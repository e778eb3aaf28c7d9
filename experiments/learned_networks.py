"""Untuned psfm-plus against the best published learned policies, on the re-entrant networks of QGym."""

from psfm_sim import benchmark

from _common import Run, interval_line

run = Run(__file__)
table = benchmark(run.size(None, ["reentrant-6"]), suite="learned", replications=run.size(None, 2)).table()
table = table[["case", "best_known", "cost_rate", "cost_rate_half_width", "gap", "gap_half_width"]]

names = table.case.str.extract(r"(?P<family>.*)-(?P<classes>\d+)").astype({"classes": int})
with run.chart(table, size=(7, 3.8)) as (axes,):
    for shift, (family, own) in zip((-0.15, 0.15), names.groupby("family"), strict=False):
        part = table.loc[own.index]
        interval_line(axes, own.classes + shift, 100 * part.gap, 100 * part.gap_half_width, family)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="Classes", xticks=names.classes.unique(), ylabel="Jobs present, above the learned policy (%)")
    axes.legend()
