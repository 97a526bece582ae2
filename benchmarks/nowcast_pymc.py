"""The delay model stated in PyMC: does it find the same posterior, and how long does it take?

    python benchmarks/nowcast_pymc.py TRIANGLE LOCALITY DATE

PyMC is given the sds and dispersions that sirbayes learned, so it does a fifth of the work or less.
"""

import argparse
import time

import numpy as np
import pymc as pm
import pytensor.sparse
import pytensor.tensor as pt
from scipy import optimize, sparse

import sirbayes as sb
from sirbayes.nowcasting._delay_model import DelayFit, fit_delay
from sirbayes.nowcasting._triangle import Triangle


def pymc_model(fit: DelayFit, root: np.ndarray) -> pm.Model:
    (periods, ages), changes = fit.triangle.stood.shape, fit.triangle.changes
    change, cell = changes.cells(ages)
    with pm.Model() as model:
        coefficients = fit.prior.mean + root @ pm.Normal("z", shape=len(root))
        design = pytensor.sparse.as_sparse_variable(sparse.csr_matrix(fit.terms.delay))
        logits = pytensor.sparse.structured_dot(design, coefficients[:, None])
        shares = pt.special.softmax(logits.reshape((periods, ages)), axis=1)
        cells = (pt.exp(coefficients[:periods, None]) * shares).ravel()
        mean = pt.zeros(len(changes.value))[change].inc(cells[cell])
        observed = changes.value.clip(min=0)
        pm.NegativeBinomial("rises", mu=mean, alpha=fit.size[changes.last], observed=observed)
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("triangle", "locality", "date"):
        parser.add_argument(name)
    given = parser.parse_args()
    series = sb.read(given.triangle, locality=given.locality).as_of(given.date)
    triangle = Triangle.of(next(iter(series.revisions.values())), 40)

    times = [time.process_time()]
    fit = fit_delay(triangle)
    times.append(time.process_time())
    root = np.linalg.cholesky(np.linalg.inv(fit.prior.precision))
    model = pymc_model(fit, root)
    both = model.compile_fn([-model.logp(), -model.dlogp()], point_fn=False)
    both(np.zeros(len(root)))
    times.append(time.process_time())
    z = optimize.minimize(both, np.zeros(len(root)), jac=True, method="L-BFGS-B").x
    hessian = np.array([both(z + 1e-6 * e)[1] for e in np.eye(len(z))]) - both(z)[1]
    covariance = root @ np.linalg.solve((hessian + hessian.T) / 2e-6, root.T)
    times.append(time.process_time())

    ours, compiling, laplace = np.diff(times)
    print(
        f"CPU seconds: sirbayes {ours:.2f}; PyMC {compiling:.1f} to compile, {laplace:.1f} to fit"
    )
    sd = np.sqrt(np.diag(np.linalg.inv(fit.root @ fit.root.T)))
    ratio = np.sqrt(np.diag(covariance)) / sd
    print(f"Modes differ by at most {max(abs(fit.prior.mean + root @ z - fit.mode) / sd):.2f} sd")
    print(f"PyMC's sds are {ratio.min():.2f} to {ratio.max():.2f} of ours")
