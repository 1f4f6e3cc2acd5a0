"""The negative binomial, as a Poisson count with a gamma rate, at whole and fractional counts."""

import numpy as np
from scipy.special import gammaln, xlogy

Values = np.ndarray | float


def log_rising(count: Values, size: Values) -> np.ndarray:
    """The log of size × (size + 1) × ... over `count` factors."""
    return gammaln(count + size) - gammaln(size)


def log_gamma_poisson(count: Values, exposure: Values, shape: Values, rate: Values) -> np.ndarray:
    """log P(count) when it is Poisson(exposure × risk) and the risk is Gamma(shape, rate).

    It leaves out exposure^count / count!, which no hypothesis about the risk changes.
    """
    constant = log_rising(count, shape) - count * np.log(rate)
    return constant - (count + shape) * np.log1p(exposure / rate)


def log_density(count: Values, mean: Values, size: Values | None) -> np.ndarray:
    """The log density with variance mean + mean² / size. It is Poisson when `size` is None."""
    kernel = -mean if size is None else log_gamma_poisson(count, mean, size, size)
    return kernel + xlogy(count, mean) - gammaln(count + 1)
