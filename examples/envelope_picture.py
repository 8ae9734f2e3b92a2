"""The picture on the first page of the manual: ``python examples/envelope_picture.py docs/images/envelope.png``."""

import sys

import numpy as np
from matplotlib import pyplot

along, across = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
rng = np.random.default_rng(0)
figure, (cloud, one, both) = pyplot.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
for shift, label in ((-0.6, "after a low past"), (0.6, "after a high past")):
    y = np.outer(rng.normal(shift, 0.25, 400), along) + np.outer(rng.normal(0, 1.6, 400), across)
    cloud.plot(*y.T, ".", markersize=3)
    one.hist(y[:, 0], np.linspace(-4, 4, 40), alpha=0.6, label=label)
    both.hist(y @ along, np.linspace(-4, 4, 80), alpha=0.6, label=label)
cloud.axline((0, 0), slope=1, color="black", lw=1)
cloud.text(1.3, 3.1, "envelope", ha="center")
cloud.set(xlabel="series 1", ylabel="series 2", aspect="equal", xlim=(-4, 4), ylim=(-4, 4), title="The data")
one.set(title="What OLS sees", xlabel="series 1", yticks=[])
both.set(title="What the envelope sees", xlabel="position along the envelope", yticks=[])
both.legend(frameon=False, fontsize=8, loc="upper left")
figure.savefig(sys.argv[1], dpi=90)
