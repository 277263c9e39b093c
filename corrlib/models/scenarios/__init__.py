"""The mathematics of `Model.scenario` and `Model.scaled`, on rows alone: it knows no family.

In reading order: `statistics` defines what is watched, `variation` records how that moves between
the parts of a trace, `extrapolation` carries the record up to whole periods, `calibration` turns a
drawn difference into changes of a model's rows (found in `bursts` and `distributions`), and
`changes` applies them.
"""
