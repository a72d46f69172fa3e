"""A whole fit, for fits, folds, selections and studies alike.

Each makes a `regression` and hands it to `sampling`. `fitted` does so for a table, and adds LOO;
`checks` and `result` then read it, and a `model` predicts from it. `fit` takes all those steps.
`folds` and `selection` take the first ones for a part of the rows.
"""
