import json

import numpy as np
import polars as pl


def test_a_column_drives_the_next_day_s_transitions(volhouse, tmp_path):
    rng = np.random.default_rng(3)
    news, returns, stormy = rng.random(2000) < 0.1, np.zeros(2000), False
    for t in range(1, 2000):
        stormy = rng.random() < (0.9 if stormy else 0.5 if news[t - 1] else 0.02)
        returns[t] = rng.normal(0, 3 if stormy else 0.7)
    pl.DataFrame({"r": returns, "news": news.astype(int)}).write_csv(tmp_path / "days.csv")
    done = volhouse("fit", "days.csv", "--column", "r", "--model", "markov-normal", "--x", "news", "--json")
    found = json.loads(done.out)
    # News takes the odds of staying calm from 49 to 1.
    assert abs(found["params"]["x_news_low"] + np.log(49)) < 3 * found["stderr"]["x_news_low"] < 2
