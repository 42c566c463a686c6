"""A centre and a scale for each whitened value, which all chains of NUTS share.

nutpie learns these for each chain alone. From a few dozen draws, a slow hyperparameter's can come
out several times too small, and that chain then hardly moves. Its rule also gives a hyperparameter
less than its standard deviation, where the whole mixes about a third quicker.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesmort.inference.density import Gradient

_STEEPEST = 1.7  # a hyperparameter's scale over its sd given all else; more would need short steps


@dataclass(frozen=True)
class Frame:
    """white = centre + scale * framed. `step` is the length of NUTS's steps in it."""

    step: float
    centre: np.ndarray
    scale: np.ndarray
    hyper: np.ndarray  # indices of the hyperparameters
    widest: np.ndarray  # the greatest scale of each

    @classmethod
    @np.errstate(divide="ignore", invalid="ignore")
    def learnt(
        cls, step: float, whites: np.ndarray, gradients: np.ndarray, hyper: np.ndarray
    ) -> "Frame":
        """From draws (draw, size) and the gradients there. A normal's is exact from any two.

        Where chains did not move, its step is zero.
        """
        steepness = gradients.std(axis=0)
        scale = np.sqrt(whites.std(axis=0) / steepness)
        centre = whites.mean(axis=0) + scale**2 * gradients.mean(axis=0)
        step *= bool(np.isfinite(centre).all() and scale.all())
        frame = cls(step, centre, scale, hyper, _STEEPEST / steepness[hyper])
        return frame.following(whites[:, hyper])

    def following(self, hypers: np.ndarray) -> "Frame":
        """With the means and sds of these whitened draws (draw, hyper), as far as steps allow."""
        centre, scale = self.centre.copy(), self.scale.copy()
        centre[self.hyper] = hypers.mean(axis=0)
        scale[self.hyper] = np.clip(hypers.std(axis=0), self.widest / _STEEPEST, self.widest)
        return replace(self, centre=centre, scale=scale)

    def white(self, framed: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * framed

    def around(self, whitened: Gradient) -> Gradient:
        """The density in this frame, for chains that start with every value at 1 or -1.

        nutpie takes its own first centres and scales from the gradient at the start. There alone
        it is given a standard normal's, which leaves the frame as it is.
        """

        def framed(values: np.ndarray) -> tuple[float, np.ndarray]:
            logp, gradient = whitened(self.white(values))
            return logp, -values if abs(values[0]) == 1 else gradient * self.scale

        return framed
