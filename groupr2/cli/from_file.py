"""Predicting from a model file, with no service."""

import json
import os
from pathlib import Path
from typing import Any

import click
import pandas as pd

from groupr2.cli import display
from groupr2.cli.connection import BAD_INPUT, Failure, exit_codes
from groupr2.cli.options import READING_NAMES
from groupr2.cli.submit import check_not_overwritten, given, save
from groupr2.client.model import load
from groupr2.errors import quoted


def predict_from_file(flags: dict[str, Any]) -> None:
    if given(flags, "keep", "labels"):
        raise click.UsageError("A model file predicts without a job. Remove --keep and --label.")
    for table in filter(None, (flags["file"], flags["history"])):
        check_not_overwritten(os.fstat(table.fileno()), flags)
    check_not_overwritten(Path(flags["fit"]).stat(), flags)
    fields = given(flags, "history", "unseen_levels", "times") | {"interval": flags["interval"]}
    with exit_codes():
        try:
            model = load(flags["fit"])
        except OSError as error:
            detail = f"Cannot read {quoted(flags['fit'])}: {error.strerror}."
            raise Failure(BAD_INPUT, detail) from None
        read = {name: flags[name] for name in READING_NAMES}
        predicted, _ = model.prediction(flags["file"], read=read, **fields)
    rows = pd.DataFrame(predicted.columns).to_csv(index_label="row", lineterminator="\n")
    if flags["output"]:
        save(flags["output"], rows.encode())
    if flags["as_json"]:
        click.echo(json.dumps(json.loads(predicted.json()), indent=2))
    elif not flags["output"]:
        click.echo(rows, nl=False)
    display.show_warnings(each.model_dump() for each in predicted.rest.warnings)
