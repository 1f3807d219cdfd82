"""Records corrected to bedrock, and the scatter that the correction removes."""

from __future__ import annotations

import numpy as np
import pandas as pd

_MOTIONS = {
    "before": "observed_gal",
    "after": "bedrock_gal",
    "vs30": "bedrock_vs30_gal",
}
_SCATTERS = [f"scatter_{name}" for name in _MOTIONS]
POOLED = "all"


def correct_to_bedrock(ratios: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    """Divide each record by its station's factor and by the model's Vs30 term.

    This is equation 4.1 of Ibrahim et al. An earthquake is "held out" when none of its
    records entered the factors.
    """
    keys = ["station", "frequency_hz"]
    held_out = ~ratios.groupby("event")["fitted"].transform("any").to_numpy()
    use = np.select(
        [ratios["fitted"], held_out], ["fitted", "held out"], "not selected"
    )
    rows = ratios.assign(use=use).merge(factors[[*keys, "amplification"]], on=keys)
    rows["bedrock_gal"] = rows["observed_gal"] / rows["amplification"]
    rows["bedrock_vs30_gal"] = rows["observed_gal"] / rows["vs30_factor"]
    order = ["event", "station", "period_s"]
    return rows[[*order, "use", "predicted_gal", *_MOTIONS.values()]].sort_values(order)


def scatter_table(bedrock: pd.DataFrame) -> pd.DataFrame:
    """Return the mean and the standard deviation of log10(motion / model).

    There is a row for each period and each earthquake, as in the paper's tables 4.1
    and 4.2, and rows that pool the earthquakes, with each taken about its own mean.
    Where any record has a Vs30, only such records count, so that the columns compare.
    """
    rows = bedrock[bedrock["use"] != "not selected"]
    if rows["bedrock_vs30_gal"].notna().any():
        rows = rows.dropna(subset="bedrock_vs30_gal")
    logs = pd.DataFrame(
        {
            name: np.log10(rows[motion] / rows["predicted_gal"])
            for name, motion in _MOTIONS.items()
        }
    )
    by_event = logs.groupby([rows["use"], rows["event"], rows["period_s"]])
    by_period = logs.groupby([rows["use"], rows["period_s"]])
    freedom = by_event.size() - 1
    squares = (
        by_event.var()
        .mul(freedom, axis=0)
        .groupby(["use", "period_s"])
        .sum(min_count=1)
    )
    pooled = squares.div(freedom.groupby(["use", "period_s"]).sum(), axis=0) ** 0.5
    parts = [
        pd.concat(
            [
                groups.size().rename("n_records"),
                scatter.add_prefix("scatter_"),
                groups.mean().add_prefix("bias_"),
            ],
            axis=1,
        ).reset_index()
        for groups, scatter in ((by_period, pooled), (by_event, by_event.std()))
    ]
    return pd.concat([parts[0].assign(event=POOLED), parts[1]])[parts[1].columns]


def describe_scatter(scatter: pd.DataFrame) -> list[str]:
    """Say how the scatter within earthquakes changed, as the mean over periods."""
    lines = []
    for use, rows in scatter[scatter["event"] == POOLED].groupby("use"):
        before, after, vs30 = rows[_SCATTERS].mean()
        if not np.isnan(before):
            lines.append(
                f"Scatter in log10 within {use} earthquakes: {before:.3f} as recorded, "
                f"{after:.3f} with the factors"
                + (
                    "."
                    if np.isnan(vs30)
                    else f", {vs30:.3f} with the model's Vs30 term."
                )
            )
    return lines
