"""A spatially regularised correlation filter (after Danelljan et al. 2015).

The filter h minimises the squared error of its response over all past windows, with older ones
fading, plus a penalty that grows away from the target. The data term splits into a small matrix
for each frequency, so the whole past takes constant memory. Conjugate gradients, started from the
last solution, need only a few steps to follow it.
"""

import numpy as np
from pydantic import Field
from scipy import fft

from trackkit.compiled import kernel
from trackkit.observe.features import TONES
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Complexes, Floats

UPSAMPLING = 2
_PEAK_SD = 1 / 14  # Of the wanted response, in target sizes.
_ENERGY = 8.0  # Every window is scaled to this norm, so that peaks compare between videos.
_FIRST_WEIGHT = 6.0  # The first window is the only one whose box is certain.
_FIRST_STEPS, _STEPS = 45, 2


class CorrelationSettings(Settings):
    """The parameters of the correlation filter."""

    channels: int = Field(12, ge=4, le=34, description="Feature channels kept, by PCA.")
    forgetting: float = Field(
        0.045, ge=0, le=1, description="Share of the past lost at each update."
    )
    penalty: float = Field(
        2.5, ge=0, le=100, description="Cost of the filter at the target's edge; 0 is none."
    )


class CorrelationFilter(Stateful):
    """A filter for square windows of (features, cells, cells), which works on their spectra.

    A spectrum, like `weights`, is (channels, cells, cells / 2 + 1). Offsets are (x, y) in cells
    from the window's centre.
    """

    state_fields = {
        "covariance": "covariance",
        "wanted": "wanted",
        "weights": "weights",
        "total": "total",
    }

    def __init__(self, window: Floats, target: Floats, settings: CorrelationSettings) -> None:
        """Learn a first window, with a centred `target` of that width and height in cells."""
        self.settings, self.cells = settings, window.shape[1]
        cells, channels = self.cells, settings.channels
        taper = np.hanning(cells + 2)[1:-1] ** 0.75
        self._taper = np.outer(taper, taper).astype(np.float32)
        self._wide_taper = self._taper**0.25
        self._projection = _principal_channels(window, self._taper, channels)
        self._fy, self._fx = np.fft.fftfreq(cells), np.fft.rfftfreq(cells)
        self._mirrored = np.where(self._fx % 0.5 > 0, 2, 1).astype(np.float32)
        variance = target.prod() * _PEAK_SD**2
        bell = np.exp(-2 * np.pi**2 * variance * np.add.outer(self._fy**2, self._fx**2))
        self._peak = (2 * np.pi * variance * bell).astype(np.float32)
        reach = np.add.outer(*((self._fy * cells * 2 / side) ** 2 for side in target[::-1]))
        self._penalty = np.minimum((0.05 + settings.penalty * reach) ** 2, 1e3).astype(np.float32)
        # Sums of waves that give the response on a finer grid, from the window's first cell.
        grid = (np.arange(cells * UPSAMPLING) + 0.5) / UPSAMPLING - 0.5
        self._down = (_waves(np.outer(grid, self._fy)) / cells).astype(np.complex64)
        across = _waves(np.outer(self._fx, grid)) * self._mirrored[:, None] / cells
        # Its rows alternate as a complex array's floats do, so a product gives the real part.
        self._across = np.stack([across.real, -across.imag], 1).reshape(-1, len(grid)).astype("f4")

        self.covariance = np.zeros((2, channels, channels, self._peak.size), np.float32)
        self.wanted: Complexes = np.zeros((channels, *self._peak.shape), np.complex64)
        self.weights, self.total = self.wanted.copy(), 0.0
        self.learn(self.spectrum(window), np.zeros(2), _FIRST_WEIGHT, _FIRST_STEPS)

    def spectrum(self, window: Floats, wide: bool = False) -> Complexes:
        """Return a window's spectrum. If `wide`, only its very edge is faded, for a search."""
        planes = self._projection @ window.reshape(len(window), -1)
        planes -= planes.sum(axis=1, keepdims=True) / self.cells**2
        planes *= (self._wide_taper if wide else self._taper).ravel()
        planes *= _ENERGY / np.sqrt(np.vdot(planes, planes) + 1e-3)
        return fft.rfft2(planes.reshape(-1, self.cells, self.cells))

    def respond(self, spectrum: Complexes, weights: Complexes) -> Floats:
        """Return a filter's response to a window, on a grid twice as fine as the cells."""
        return (self._down @ (spectrum * weights).sum(axis=0)).view(np.float32) @ self._across

    def learn(
        self, spectrum: Complexes, offset: Floats, weight: float = 1.0, steps: int = _STEPS
    ) -> None:
        """Add a window whose target is at `offset`, and take `steps` of conjugate gradients."""
        x, y = offset + (self.cells - 1) / 2
        centred = spectrum * np.outer(_waves(self._fy * y), _waves(self._fx * x)).astype(
            np.complex64
        )
        self.total = self.total * (1 - self.settings.forgetting) + weight
        rate = np.float32(weight / self.total)
        _accumulate(self.covariance, _parts(centred), rate)
        self.wanted += rate * (centred.conj() * self._peak - self.wanted)
        self._solve(steps)

    def _solve(self, steps: int) -> None:
        power = np.einsum("aak->ak", self.covariance[0]).reshape(self.weights.shape)
        easing = 1 / (0.7 * power + (0.3 * power.mean(axis=0) + 0.1 * self._penalty.mean()))
        residual = self.wanted - self._apply(self.weights)
        direction, last = np.zeros_like(residual), np.inf
        for _ in range(steps):
            eased = residual * easing
            if (size := self._dot(residual, eased)) < 1e-20:
                break
            direction, last = eased + size / last * direction, size
            applied = self._apply(direction)
            stride = size / self._dot(direction, applied)
            self.weights = self.weights + stride * direction
            residual -= stride * applied

    def _apply(self, weights: Complexes) -> Complexes:
        """Multiply a filter by the matrix of the normal equations."""
        data = np.zeros((2, len(weights), self._peak.size), np.float32)
        _multiply(self.covariance, _parts(weights), data)
        result = fft.rfft2(fft.irfft2(weights) * self._penalty)
        result.real += data[0].reshape(weights.shape)
        result.imag += data[1].reshape(weights.shape)
        return result

    def _dot(self, first: Complexes, second: Complexes) -> float:
        """Return the inner product of two real filters, from the halves of their spectra."""
        return float(np.vdot(first, second * self._mirrored).real)


def _waves(turns: Floats) -> Complexes:
    return np.exp(2j * np.pi * turns)


def _principal_channels(window: Floats, taper: Floats, count: int) -> Floats:
    """Return a (count, features) projection: the gradients' principal axes, then the tones."""
    gradients = window.reshape(-1, taper.size)[:-TONES].T.astype(float)
    centred = gradients - gradients.mean(axis=0)
    vectors = np.linalg.eigh((centred.T * taper.ravel()) @ centred)[1]
    projection = np.zeros((count, len(window)), np.float32)
    projection[:-TONES, :-TONES] = vectors.T[TONES - count :]
    projection[-TONES:, -TONES:] = np.eye(TONES)
    return projection


def _parts(spectrum: Complexes) -> Floats:
    """Return a spectrum's real and imaginary parts, as (2, channels, frequencies)."""
    return np.array([spectrum.real, spectrum.imag]).reshape(2, len(spectrum), -1)


@kernel
def _accumulate(covariance: Floats, parts: Floats, rate: np.float32) -> None:
    """Move each frequency's Hermitian matrix towards x*x. Only its lower triangle is kept."""
    real, imag = parts[0], parts[1]
    for a in range(len(real)):
        for b in range(a + 1):
            even, odd = covariance[0, a, b], covariance[1, a, b]
            for k in range(len(even)):
                even[k] += rate * (real[a, k] * real[b, k] + imag[a, k] * imag[b, k] - even[k])
                odd[k] += rate * (real[a, k] * imag[b, k] - imag[a, k] * real[b, k] - odd[k])


@kernel
def _multiply(covariance: Floats, parts: Floats, result: Floats) -> None:
    """Add each frequency's matrix times that frequency of `parts` to `result`."""
    _, channels, size = parts.shape
    for a in range(channels):
        for b in range(channels):
            row, column, sign = (a, b, np.float32(1)) if b <= a else (b, a, np.float32(-1))
            for k in range(size):
                even, odd = covariance[0, row, column, k], sign * covariance[1, row, column, k]
                real, imag = parts[0, b, k], parts[1, b, k]
                result[0, a, k] += even * real - odd * imag
                result[1, a, k] += even * imag + odd * real
