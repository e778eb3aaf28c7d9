"""Our staffing against Erlang C and Erlang A, on real days that the plans never saw."""

import sys
from pathlib import Path

import pandas as pd

from psfm_sim import backtest

from _common import Run

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
if not DATA.exists():
    sys.exit("The real data is not in ../shared/data, so there is nothing to backtest.")

run = Run(__file__)
options = {"refine": True, "budget": run.size(160, 0.5)}
large = {"train": 80, "holidays": "US"} if not run.quick else {"train": 3, "until": "2003-03-07"}
small = {} if not run.quick else {"since": "1999-02-24", "until": "1999-03-02", "weekdays": "mon-thu"}
results = {
    "large bank": backtest(DATA / "bank-5min.csv", **large, **options),
    "small bank": backtest(
        [DATA / "anonymous-bank" / f"{month}.txt" for month in ("february", "march")], **small, **options
    ),
}
table = pd.concat({name: result.table() for name, result in results.items()}, names=["data"]).reset_index(level=0)
with run.chart(table, 2, 3, size=(11, 5), sharey=True) as panels:
    measures = {
        "cost": "Cost a day",
        "wages_at_target": "Wages a day at 80%",
        "service_level": "Service level (points)",
    }
    for row, name in enumerate(results):
        for axes, (measure, label) in zip(panels[3 * row :], measures.items(), strict=False):
            scale = 100 if measure == "service_level" else 1
            for shift, rival in ((-0.12, "erlang-c"), (0.12, "erlang-a")):
                part = table[(table.data == name) & (table.baseline == rival) & (table.method != "psfm, all day")]
                places = [place + shift for place in range(len(part))]
                axes.errorbar(
                    scale * part[measure],
                    places,
                    xerr=scale * part[f"{measure}_half_width"],
                    fmt="o",
                    markersize=4,
                    label=f"less {rival}",
                )
            axes.axvline(0, color="black", linewidth=0.8)
            axes.set(yticks=range(len(part)), yticklabels=part.method, xlabel=label, title=name.capitalize())
    panels[0].legend()
