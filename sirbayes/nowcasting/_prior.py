"""The prior of the delay model, whose sds are learned along with the coefficients."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sirbayes.nowcasting._terms import Kernel, Terms

# Degrees of freedom of belief: in the ratios of the delay's sds, and in any other given sd.
_SD_PRIOR_WEIGHT, _SHARED_PRIOR_WEIGHT = 30, 4
_BORROWED = ("shape", "report day", "report weekday", "weekday")
_OWN_SHAPE_SD = 0.7  # how far a place's delays are from those of all places
# Reports slow down when there are many: the prior of the tilt towards long delays, per log count.
_CONGESTION_MEAN, _CONGESTION_SD = 0.1, 0.2


class Prior:
    """The Gaussian prior of all coefficients, with the kernels' variances as learned so far."""

    def __init__(
        self, terms: Terms, typical_level: float, all_places: Mapping[str, np.ndarray] | None
    ) -> None:
        self.terms, width = terms, terms.delay.shape[1]
        self.mean, self.precision = np.zeros(width), np.zeros((width, width))
        self.mean[terms.by_name["level"].columns] = typical_level
        self.kernels = {name: list(term.kernels) for name, term in terms.by_name.items()}
        if all_places is not None:
            self._borrow(all_places)
        self.variances = {
            name: np.array([kernel.sd**2 for kernel in kernels])
            for name, kernels in self.kernels.items()
        }
        self.congestion, self.unsteadiness = np.zeros(len(terms.tilt)), 1.0

    def _borrow(self, all_places: Mapping[str, np.ndarray]) -> None:
        for name in (name for name in _BORROWED if name in self.kernels):
            own = self.mean[self.terms.by_name[name].columns]
            theirs = all_places[name][-len(own) :]
            own[-len(theirs) :] = theirs
            halved = [replace(kernel, sd=kernel.sd / 2) for kernel in self.kernels[name]]
            self.kernels[name] = [*halved, Kernel(np.outer(own, own), 0.25, is_learned=False)]
        self.kernels["shape"][0] = Kernel(self.kernels["shape"][0].correlation, _OWN_SHAPE_SD)

    def follow(self, level: np.ndarray) -> None:
        """Let delays lengthen with the level as it is now estimated."""
        self.congestion = (
            self.terms.tilt @ (level - level.mean()) * min(self.unsteadiness, 1) ** 0.5
        )
        self.mean[self.terms.by_name["drift"].columns] = _CONGESTION_MEAN * self.congestion
        self._invert()

    def _invert(self) -> None:
        for name, term in self.terms.by_name.items():
            pairs = zip(self.variances[name], self.kernels[name], strict=True)
            covariance = sum(variance * kernel.correlation for variance, kernel in pairs)
            if name == "drift":
                covariance += _CONGESTION_SD**2 * np.outer(self.congestion, self.congestion)
            self.precision[term.columns, term.columns] = np.linalg.inv(covariance)

    def log_density(self, coefficients: np.ndarray) -> float:
        return -(coefficients - self.mean) @ self.precision @ (coefficients - self.mean) / 2

    def learn_sds(self, coefficients: np.ndarray, inverse_root: np.ndarray) -> None:
        """Set each variance to its kernel's sum of squares over its degrees of freedom.

        Each is drawn towards its given value, times one factor for how steady the delays are.
        """
        evidence = {name: self._evidence(name, coefficients, inverse_root) for name in self.kernels}
        given = {
            name: np.array([kernel.sd**2 for kernel in kernels])
            for name, kernels in self.kernels.items()
        }
        unsteady = [name for name in self.kernels if name not in ("level", "shape")]
        self.unsteadiness = (
            sum((evidence[name][0] / given[name]).sum() for name in unsteady) + _SHARED_PRIOR_WEIGHT
        ) / (sum(evidence[name][1].sum() for name in unsteady) + _SHARED_PRIOR_WEIGHT)
        for name, (squares, freedom) in evidence.items():
            usual, weight = given[name], _SHARED_PRIOR_WEIGHT
            if name in unsteady:
                usual, weight = usual * self.unsteadiness, _SD_PRIOR_WEIGHT
            learned = (squares + weight * usual) / (freedom + weight)
            is_learned = [kernel.is_learned for kernel in self.kernels[name]]
            self.variances[name] = np.where(is_learned, learned, given[name])
        self._invert()

    def _evidence(
        self, name: str, coefficients: np.ndarray, inverse_root: np.ndarray
    ) -> np.ndarray:
        """The sum of squares and the degrees of freedom of each kernel, shape (2, kernel)."""
        at = self.terms.by_name[name].columns
        precision = self.precision[at, at]
        pull = precision @ (coefficients - self.mean)[at]
        spread = inverse_root[at.start :, at] @ precision
        explained = precision - spread.T @ spread
        return np.transpose(
            [
                (
                    v**2 * pull @ kernel.correlation @ pull,
                    v * (explained * kernel.correlation).sum(),
                )
                for v, kernel in zip(self.variances[name], self.kernels[name], strict=True)
            ]
        )
