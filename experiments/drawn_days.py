"""psfm-plus on freshly drawn networks whose demand changes, against the best bundled rival and a tuned fixed rule."""

import pandas as pd

from _changing_networks import FRESH_SEED, changing_networks
from _common import Run
from _league import draw_league, league_row

run = Run(__file__)
networks = list(changing_networks(FRESH_SEED).items())[: run.size(None, 1)]
rows = [{"case": name, **league_row(scenario, run.size(100, 4), run.size(4, 0.2))} for name, scenario in networks]

table = pd.DataFrame(rows)
with run.chart(table, 1, 2, size=(11, 11), sharey=True) as panels:
    draw_league(panels, table)
