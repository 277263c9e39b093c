"""The report's evidence on a calendar model, on synthetic weeks."""

import numpy as np
import pandas as pd
import pytest

import corrlib as cl
from corrlib.workbook.reports.calendar import CalendarEvidence
from corrlib.workbook.reports.verdict import next_week

pytestmark = pytest.mark.filterwarnings("ignore::corrlib.errors.CorrlibWarning")
SOURCE = cl.Calendar([0, 40, 90, 20], day_cv=0.15, hour_cv=0.2)


def evidence(trace, **options):
    return CalendarEvidence(trace, cl.Calendar.fit(trace, rng=0, **options), 0)


def test_days_that_differ_are_forecast_better_than_by_a_rate_table():
    events = SOURCE.between("2025-03-03", "2025-04-21", rng=0)
    found = evidence(events[events["time"].dt.date != pd.Timestamp("2025-03-12").date()])
    assert found.grade == "good"
    assert (found.table["error ratio"] < 1).all()
    assert (found.table["rate table's coverage"] < 0.7).all()
    assert "On 28 days" in found.sentences[0]
    assert "Wed 12 Mar 2025 (closed day)" in found.sentences[-1]
    assert found.figure()._repr_png_()
    assert found.held_out_figure()._repr_png_()


def test_a_last_week_unlike_the_others_is_not_trusted():
    later = SOURCE.scaled(rate=3).between("2025-03-24", "2025-03-31", rng=1)
    assert (
        evidence(pd.concat([SOURCE.between("2025-03-03", "2025-03-24", 0), later])).grade == "poor"
    )


def test_a_day_of_counts_gets_figures_but_no_grade():
    counts = pd.DataFrame({"calls": np.random.default_rng(0).poisson(20, 96)})
    found = evidence(counts, counts="calls", interval="15min")
    assert (found.grade, found.table, found.held_out_figure()) == (None, None, None)
    days = found.figure().subfigs[2].axes[0].lines[0].get_ydata()
    assert days.tolist() == pytest.approx([counts["calls"].sum()])


def test_five_open_days_are_a_whole_week():
    events = SOURCE.between("2025-03-03", "2025-03-29", rng=0)
    working = evidence(events[events["time"].dt.dayofweek < 5])
    assert "On 5 days" in working.sentences[0]
    assert next_week(working).short == "Its ranges hold on held-out days"
    brief = next_week(evidence(events[events["time"] < "2025-03-15"]))
    assert (brief.short, brief.grade) == ("Its ranges hold on the few days held out", "fair")
