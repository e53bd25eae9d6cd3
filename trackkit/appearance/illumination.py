"""A template under smoothly varying illumination (Das 2010, §4.1).

A relit template is `template + matrix @ light`. So `light` is the *change* in gain, as in Sarkar et
al. 2013, and is zero in the first frame. The vector of Das 2010 is this plus (1, 0, ..., 0).
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from trackkit.types import Floats

_OUTLIER_DENSITY = 1 / 255  # An occluder's grey level is uniform.
_EM_ITERATIONS = 6


def legendre_basis(width: int, height: int, order: int) -> Floats:
    """Return (pixels, 2 order + 1) images: a constant, then each order's polynomial in x and y."""
    basis = np.ones((height, width, 2 * order + 1))
    basis[:, :, 1::2] = legvander(np.linspace(-1, 1, width), order)[None, :, 1:]
    basis[:, :, 2::2] = legvander(np.linspace(-1, 1, height), order)[:, None, 1:]
    return basis.reshape(width * height, -1)


def correlation(first: Floats, second: Floats) -> Floats:
    """Return Pearson's correlation along the last axis, which is 0 where either input is flat."""
    first = first - first.mean(axis=-1, keepdims=True)
    second = second - second.mean(axis=-1, keepdims=True)
    energy = np.vecdot(first, first) * np.vecdot(second, second)
    return np.vecdot(first, second) / np.sqrt(energy + 1e-6)


class LitTemplate:
    """A grey template whose gain is a sum of Legendre polynomials.

    Patches are (N, pixels) grey levels, and lights are (N, size) coefficients.

    Attributes:
        template: (pixels,) the grey levels under the first light.
        matrix: (pixels, size) the template times each basis image.
        gram: (size, size) the Gram matrix of its columns.
    """

    def __init__(self, picture: Floats, order: int) -> None:
        self.height, self.width = picture.shape
        self.template = picture.ravel().astype(float)
        self.matrix = self.template[:, None] * legendre_basis(self.width, self.height, order)
        self.gram = self.matrix.T @ self.matrix

    @property
    def size(self) -> int:
        """The number of coefficients in a light, which is 2 order + 1."""
        return len(self.gram)

    def relit(self, lights: Floats) -> Floats:
        """Return the (N, pixels) template under each light."""
        return self.template + lights @ self.matrix.T

    def fit(self, patches: Floats) -> Floats:
        """Return the light that fits each patch with the least squared error."""
        return np.linalg.lstsq(self.matrix, (patches - self.template).T, rcond=1e-6)[0].T

    def mode(self, patches: Floats, previous: Floats, step_sd: Floats, noise_sd: float) -> Floats:
        """Return the most probable lights, one step of a random walk from `previous` (eq. 4.11).

        Args:
            patches: (N, pixels) observed grey levels.
            previous: (N, size) the lights in the last frame.
            step_sd: (size,) the sd of each coefficient's step.
            noise_sd: The sd of a pixel's noise, in grey levels.
        """
        projected = (patches - self.relit(previous)) @ self.matrix
        return (
            previous
            + np.linalg.solve(self.gram + np.diag((noise_sd / step_sd) ** 2), projected.T).T
        )

    def robust_mode(
        self,
        patches: Floats,
        previous: Floats,
        step_sd: Floats,
        noise_sd: float,
        occlusion_probability: float,
    ) -> Floats:
        """Return what `mode` does, when each pixel may be occluded (§4.2.2).

        Expectation-maximisation starts from the prior's mode, so it finds the mode of that basin.
        """
        innovation = patches - self.relit(previous)
        ridge = np.diag((noise_sd / step_sd) ** 2)
        change = np.zeros_like(previous)
        for _ in range(_EM_ITERATIONS):
            weights = visibility(
                innovation - change @ self.matrix.T, noise_sd, occlusion_probability
            )
            projected = (weights * innovation) @ self.matrix
            change = np.linalg.solve(self.weighted_gram(weights) + ridge, projected[..., None])[
                ..., 0
            ]
        return previous + change

    def weighted_gram(self, weights: Floats) -> Floats:
        """Return the (N, size, size) Gram matrices under (N, pixels) weights."""
        products = self.matrix[:, :, None] * self.matrix[:, None, :]
        return (weights @ products.reshape(len(products), -1)).reshape(-1, self.size, self.size)


def pixel_log_likelihood(
    residuals: Floats, noise_sd: float, occlusion_probability: float
) -> Floats:
    """Return the (N,) log density of (N, pixels) residuals: eq. 4.6, or eq. 4.7 with occlusion."""
    if occlusion_probability == 0:
        constant = residuals.shape[-1] * np.log(noise_sd * np.sqrt(2 * np.pi))
        return -0.5 * np.vecdot(residuals, residuals) / noise_sd**2 - constant
    density = (
        _visible_density(residuals, noise_sd, occlusion_probability)
        + occlusion_probability * _OUTLIER_DENSITY
    )
    return np.log(density).sum(axis=-1, dtype=float)


def visibility(residuals: Floats, noise_sd: float, occlusion_probability: float) -> Floats:
    """Return each pixel's posterior probability of showing the target and not an occluder."""
    if occlusion_probability == 0:
        return np.ones_like(residuals)
    visible = _visible_density(residuals, noise_sd, occlusion_probability)
    return visible / (visible + occlusion_probability * _OUTLIER_DENSITY)


def _visible_density(residuals: Floats, noise_sd: float, occlusion_probability: float) -> Floats:
    exponent = np.square(residuals, dtype=np.float32) * np.float32(-0.5 / noise_sd**2)
    scale = np.float32((1 - occlusion_probability) / (noise_sd * np.sqrt(2 * np.pi)))
    return scale * np.exp(np.maximum(exponent, -60))  # The floor avoids slow denormal numbers.


class Likeness:
    """The similarity of patches to a template, under the illumination that fits each best.

    This is PF-MT's mode with a flat prior, in closed form. Smooth shading is first removed from
    both, or any plain patch would pass for the template under odd light. The middle of the patch
    counts most, since a box's corners are mostly background.
    """

    def __init__(self, picture: Floats, order: int) -> None:
        height, width = picture.shape
        shading = legendre_basis(width, height, 1)
        emphasis = np.exp(-0.375 * np.square(shading[:, 1:]).sum(axis=1))
        detail = picture.ravel() - picture.mean()
        columns = np.hstack([shading, detail[:, None] * legendre_basis(width, height, order)])
        basis, triangle = np.linalg.qr(columns * emphasis[:, None])
        # These signs make the template's gain positive, and are zero for a flat template.
        signs = np.sign(triangle.diagonal()) * (np.abs(triangle.diagonal()) > 1e-3)
        self._basis = (basis * signs * emphasis[:, None]).astype(np.float32)
        self._pixel_weights = np.square(emphasis).astype(np.float32)

    def __call__(self, patches: Floats) -> Floats:
        """Return the share of each (N, pixels) patch's variance that is explained, from 0 to 1."""
        patches = patches - patches[:, :1]
        coefficients = patches @ self._basis
        energy = np.square(patches) @ self._pixel_weights - np.square(coefficients[:, :3]).sum(
            axis=1
        )
        uniform = np.square(np.maximum(coefficients[:, 3], 0))
        # Light is never negative, so its varying part cannot outweigh its uniform part.
        varying = np.minimum(np.square(coefficients[:, 4:]).sum(axis=1), uniform)
        return np.minimum((uniform + varying) / (energy + 2 * self._pixel_weights.sum()), 0.999)
