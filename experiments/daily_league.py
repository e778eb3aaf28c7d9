"""psfm-plus on the daily suite and on help-centre, against the best bundled rival and a tuned fixed rule."""

import pandas as pd

from psfm_sim import load_scenario, plan

from _common import DAILY, Run
from _league import draw_league, league_row

run, rows = Run(__file__), []
cases = {name: load_scenario(name) for name in run.size(DAILY, ["blend-step"])}
if not run.quick:
    cases["help-centre"] = plan("help-centre").scenario
for name, scenario in cases.items():
    replications = run.size(12 if name.startswith("bank") else 200, 4)
    rows.append({"case": name, **league_row(scenario, replications, budget=run.size(4, 0.2))})

table = pd.DataFrame(rows)
with run.chart(table, 1, 2, size=(11, 6), sharey=True) as panels:
    draw_league(panels, table)
