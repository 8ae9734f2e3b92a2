"""Try an installed wheel: a study links Numba's loops to the kernels, which a fit alone does not."""

import numpy as np

import revar_fast as rv

process = rv.random_process(7, 1, 3, 4, rng=0)
study = rv.monte_carlo(process, 240, 20, rng=0, n_jobs=2)
fit = rv.fit(rv.simulate(process, 240, rng=0, replicate=3), 1, rank=3, envelope_dim=4)
np.testing.assert_allclose(study.estimation_error["revar"][3], np.linalg.norm(fit.beta - process.beta))
bands = rv.irf(fit, 4, n_resamples=39, rng=0, n_jobs=2)
assert (bands.lower <= bands.upper).all()
print(study)
