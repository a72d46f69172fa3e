"""A whole fit, for fits, folds, selections and studies alike.

Each makes a `regression` and hands it to `sampling`. `fit` does so for a table, and adds `loo`;
`checks` and `result` then read it. `folds` and `selection` do so for a part of the rows.
"""
