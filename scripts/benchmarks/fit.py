"""A fit of the 30 x 30 base case, beside the same fit with a dense Genz likelihood at N = 1,000."""

from functools import partial

import numpy as np

import bigcsn
from bigcsn import parallel
from bigcsn.fitting.fit import fit_problem
from bigcsn.fitting.problem import Problem
from bigcsn.gaussian import kronecker
from bigcsn.normalisers.methods import Method
from bigcsn.target import Target
from common.measuring import Targets, dense_genz, timed
from common.studies import base_case_fields, first_entries


class DenseGenz(Method):
    def log_normaliser(self, target: Target) -> bigcsn.Estimate:
        gain = target.probit.gain[0]
        gamma = gain / np.hypot(1, gain)
        cov = gamma**2 * kronecker.merge(
            [np.linalg.inv(kronecker.dense(f)) for f in target.gaussian.terms[0]]
        )
        np.fill_diagonal(cov, 1)
        # About the best shift on the base case, and none where the latent cells are independent.
        return bigcsn.Estimate(dense_genz(cov, 1000, -1.3 * abs(gamma), self.seed), 0.0)


def run(targets: Targets) -> None:
    fields, seconds = base_case_fields(30, 4, seed=0), np.zeros(2)
    bigcsn.fit(fields[0], ranges="tied")  # Loads the compiled kernels.
    for values in fields[1:]:
        problem = Problem.validate(
            values, False, 1, 1, mu=None, cov=None, gamma=None, ranges="tied", nu=0, noise=0
        )
        ours, our_seconds = timed(partial(bigcsn.fit, values, ranges="tied"))
        with parallel.one_thread():
            dense, dense_seconds = timed(
                partial(fit_problem, problem, DenseGenz("genz", 1000, None, 0, None), 0, 0.9)
            )
        seconds += our_seconds, dense_seconds
        print(f"default {first_entries(ours.params).round(3)} in {our_seconds:.2f} s; ", end="")
        print(
            f"dense Genz {first_entries(dense.params).round(3)} in {dense_seconds:.1f} s",
            flush=True,
        )
    targets.check("speed over the dense Genz fit", seconds[1] / seconds[0], least=20)
