from corrlib import plots
from corrlib.phasetype import PhaseType
from corrlib.workbook import diagrams


def test_a_chain_shows_every_start_rate_and_exit_that_is_not_zero():
    _, ax = plots.subplots()
    diagrams.phases(ax, PhaseType([0.6, 0.4, 0], [[-1, 0.75, 0.25], [0, -2, 1.5], [0, 0, -4]]))
    labels = {text.get_text() for text in ax.texts} - {""}
    arrows = {"start 0.6", "start 0.4", "0.75", "0.25", "1.5", "exit 0.5", "exit 4"}
    assert labels == arrows | {"0", "1", "2"}
