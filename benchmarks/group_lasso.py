"""The CPU seconds of adelie's ten-fold group lasso, for benchmarks/large.py.

It runs where adelie is installed. Its argument is a .npz of x and y, in groups of ten columns.
"""

import sys
import time

import adelie
import numpy as np

if __name__ == "__main__":
    data = np.load(sys.argv[1])
    x, y = data["x"], data["y"]
    x = np.asfortranarray((x - x.mean(axis=0)) / x.std(axis=0))
    options = {"groups": np.arange(0, x.shape[1], 10), "n_folds": 10, "progress_bar": False}
    times = []
    for seed in range(3):
        start = time.process_time()
        adelie.cv_grpnet(x, adelie.glm.gaussian(y), seed=seed, n_threads=1, **options)
        times.append(time.process_time() - start)
    print(np.median(times))
