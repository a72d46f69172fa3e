"""Record a model file of each family, with new rows and their predictions.

`python -m api_tests.record_models` adds the folder for the present format to `released/`.
"""

from pathlib import Path

from groupr2.saving.model_file import FORMAT
from tests.models.tables import FITS, frame, model_of, predicted

if __name__ == "__main__":
    (folder := Path(__file__).parent / "released" / f"models_{FORMAT}").mkdir()
    frame().to_csv(folder / "table.csv")
    for family in FITS:
        model_of(family).save(folder / f"{family}.groupr2")
        predicted(model_of(family)).to_csv(folder / f"{family}.csv")
