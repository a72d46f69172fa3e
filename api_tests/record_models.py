"""Record a model file of each family, with new rows and their predictions.

`python -m api_tests.record_models` adds a folder to `released/`, with the families that have no
file in the present format.
"""

from pathlib import Path

from groupr2.saving.model_file import FORMAT
from tests.models.tables import FITS, frame, model_of, predicted

if __name__ == "__main__":
    released = Path(__file__).parent / "released"
    earlier = sorted(released.glob(f"models_{FORMAT}*"))
    recorded = {path.stem for folder in earlier for path in folder.glob("*.groupr2")}
    (folder := released / (f"models_{FORMAT}" + f"_{len(earlier) + 1}" * bool(earlier))).mkdir()
    frame().to_csv(folder / "table.csv")
    for family in FITS.keys() - recorded:
        model_of(family).save(folder / f"{family}.groupr2")
        predicted(model_of(family)).to_csv(folder / f"{family}.csv")
