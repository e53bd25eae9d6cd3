"""Finding the directions of sound by beamforming, for any array of microphones."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from trackkit.errors import CallError, TrackkitError, check_method, in_callers_terms, option
from trackkit.types import Floats

SPEED_OF_SOUND = 343.0  # In metres a second.
_AZIMUTH_STEP = 3  # In degrees. A peak is then interpolated between the azimuths tried.
_DIAGONAL_LOADING = 0.03  # It keeps MVDR's inverse stable when a window has few snapshots.
_MAX_FREQUENCIES = 64
_MAX_STEERING_VALUES = 2**25
_WINDOWS_AT_ONCE = 32
_MIN_PEAK_SHARE = 0.15  # As a share of the highest peak's height above the pattern's minimum.

log = logging.getLogger(__name__)


class Bearing(NamedTuple):
    """The direction of one source of sound in one window of a recording.

    Attributes:
        time: The middle of the window, in seconds from the start of the recording.
        bearing: The direction in degrees from -180 to 180, counter-clockwise from +x seen from
            above.
        power: The mean square of the sound from that direction, where full scale is 1.
    """

    time: float
    bearing: float
    power: float


@dataclass(frozen=True)
class BeamformerOptions:
    """The options of the beamformer.

    Attributes:
        method: `mvdr` or `srp-phat`.
        sources: The most bearings to report in a window.
        window: The length of a window, in seconds.
        band: The lowest and highest frequency in hertz, or None to choose by the array's size.
    """

    method: str = "mvdr"
    sources: int = 1
    window: float = 0.2
    band: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_method(self.method, ("mvdr", "srp-phat"))
        if not (1 <= self.sources <= 20 and 0.005 <= self.window <= 30):
            raise CallError(
                f"{option('sources')} must be from 1 to 20, and {option('window')} from 0.005 to "
                "30 seconds."
            )
        if self.band and not 0 <= self.band[0] < self.band[1]:
            form = in_callers_terms("LOW,HIGH", "(low, high)")
            raise CallError(f"{option('band')} is {form} in hertz.")


def find_bearings(
    samples: ArrayLike,
    rate: float,
    microphones: ArrayLike,
    *,
    method: str = "mvdr",
    sources: int = 1,
    window: float = 0.2,
    band: tuple[float, float] | None = None,
) -> list[Bearing]:
    """Find the directions from which sound comes, in each window of a recording.

    Windows overlap by half, and a silent one gives no bearing. Microphones in a line cannot tell
    its two sides apart.

    Args:
        samples: (samples, channels) sound, where full scale is 1.
        rate: Samples a second.
        microphones: (channels, 3) the microphones' positions, in metres.
        method: The beamformer, `mvdr` or `srp-phat`.
        sources: The most bearings to report in a window, from 1 to 20.
        window: The length of a window, from 0.005 to 30 seconds.
        band: The lowest and highest frequency to use, in hertz. By default they follow from the
            array's size.

    Returns:
        The bearings in order of time, with the strongest first within each window.

    Raises:
        TrackkitError: If the sound is mono, silent or shorter than a window, or its channels do not
            match the microphones.
    """
    signal, settings = (
        np.asarray(samples, np.float32),
        BeamformerOptions(method, sources, window, band),
    )
    blocks = np.array_split(signal.reshape(len(signal), -1), len(signal) // 2**16 + 1)
    return list(
        Beamformer(np.asarray(microphones, float), rate, blocks[0].shape[1], settings).bearings(
            blocks
        )
    )


class NoBearingsError(TrackkitError):
    """Raised for a stretch of sound that is too short or too quiet to give a bearing."""


class Beamformer:
    """A far-field, wide-band beamformer.

    Each frequency's beam pattern is scaled to its peak, so that every source shows at the
    frequencies where it is the loudest.
    """

    def __init__(
        self, microphones: Floats, rate: float, channels: int, settings: BeamformerOptions
    ) -> None:
        """Compute the steering vectors for (channels, 3) positions in metres, at `rate` hertz."""
        if channels == 1:
            raise TrackkitError("it is mono, and a bearing takes two or more channels.")
        if channels != len(microphones):
            raise TrackkitError(
                f"it has {channels} channels, and the array has {len(microphones)} microphones. "
                "They must match, in order."
            )
        self.rate, self.settings = rate, settings
        positions = microphones - microphones.mean(axis=0)
        aperture = 2 * np.linalg.norm(positions, axis=1).max()
        default_high = min(0.45 * rate, 6000, 3 * SPEED_OF_SOUND / aperture)
        low, high = settings.band or (default_high / 15, default_high)
        max_fft_size = min(100 * rate / min(high, rate / 2), max(settings.window * rate / 2, 16))
        self._fft_size = 2 ** int(np.log2(max_fft_size))
        self._hops_per_half_window = max(round(settings.window * rate / self._fft_size), 1)
        frequencies = fft.rfftfreq(self._fft_size, 1 / rate)
        self._bins = np.flatnonzero(
            (frequencies >= low) & (frequencies <= high) & (frequencies > 0)
        )
        if not len(self._bins):
            raise TrackkitError(
                f"it has no frequency from {low:g} to {high:g} Hz. Widen {option('band')} or "
                f"{option('window')}."
            )
        self._azimuths, elevations = _search_directions(positions)
        self._pairs = np.triu_indices(channels, 1)
        max_frequencies = min(
            _MAX_FREQUENCIES,
            _MAX_STEERING_VALUES // (channels**2 * len(self._azimuths) * len(elevations)),
        )
        self._bins = self._bins[:: -(-len(self._bins) // max_frequencies)]
        azimuth, elevation = np.meshgrid(np.radians(self._azimuths), np.radians(elevations))
        directions = np.stack(
            [
                np.cos(azimuth) * np.cos(elevation),
                np.sin(azimuth) * np.cos(elevation),
                np.sin(elevation),
            ]
        ).reshape(3, -1)
        time_differences = (
            (positions[self._pairs[0]] - positions[self._pairs[1]]) @ directions / SPEED_OF_SOUND
        )
        phases = (2 * np.pi * frequencies[self._bins, None, None] * time_differences).astype(
            np.float32
        )
        self._steering = 2 * np.concatenate([np.cos(phases), np.sin(phases)], axis=1)

    def bearings(self, blocks: Iterable[Floats]) -> Iterator[Bearing]:
        """Yield the bearings in consecutive (samples, channels) blocks of any lengths.

        Raises:
            NoBearingsError: If the sound is shorter than a window, or gives no bearing.
        """
        half_window, has_found = self._hops_per_half_window * self._fft_size // 2, False
        buffered, buffered_count, offset = list[Floats](), 0, 0
        for block in blocks:
            buffered.append(block)
            if (buffered_count := buffered_count + len(block)) >= (
                _WINDOWS_AT_ONCE + 2
            ) * half_window + self._fft_size:
                signal = np.concatenate(buffered)
                consumed = ((buffered_count - self._fft_size // 2) // half_window - 1) * half_window
                for bearing in self._bearings_in_windows(signal, offset):
                    has_found = True
                    yield bearing
                buffered, buffered_count, offset = (
                    [signal[consumed:]],
                    buffered_count - consumed,
                    offset + consumed,
                )
        if not offset and buffered_count < 2 * half_window + self._fft_size // 2:
            raise NoBearingsError(
                f"it lasts {buffered_count / self.rate:.3f} s, which is less than one window."
            )
        final_bearings = list(self._bearings_in_windows(np.concatenate(buffered), offset))
        yield from final_bearings
        if not (has_found or final_bearings):
            raise NoBearingsError(
                "it is silent, or all its channels are the same. Check the recording."
            )

    def _bearings_in_windows(self, signal: Floats, offset: int) -> Iterator[Bearing]:
        """Yield the bearings of each whole window in a signal that starts at sample `offset`."""
        fft_size, half_window = self._fft_size, self._hops_per_half_window * self._fft_size // 2
        if (half_count := (len(signal) - fft_size // 2) // half_window) < 2:
            return
        frames = np.lib.stride_tricks.sliding_window_view(signal, fft_size, axis=0)[
            :: fft_size // 2
        ][: half_count * self._hops_per_half_window]
        spectra = fft.rfft(frames * np.hanning(fft_size).astype(np.float32))[..., self._bins]
        spectra = spectra.reshape(
            half_count, self._hops_per_half_window, *spectra.shape[1:]
        ).transpose(3, 0, 2, 1)
        energy = np.square(np.abs(spectra)).mean(axis=(2, 3)).sum(axis=0) * 16 / (3 * fft_size**2)
        channels_differ = np.abs(spectra - spectra[:, :, :1]).max(axis=(0, 2, 3)) > 0
        if self.settings.method == "srp-phat":
            spectra = spectra / (np.abs(spectra) + 1e-20)
        covariances = spectra.astype(complex) @ spectra.conj().mT
        patterns = self._beam_patterns(covariances[:, :-1] + covariances[:, 1:])
        powers = (energy[:-1] + energy[1:]) / 2
        for n in np.flatnonzero(
            (powers > 1e-14) & (channels_differ[:-1] | channels_differ[1:] | self._is_linear_array)
        ):
            time = (offset + (n + 1) * half_window + fft_size / 4) / self.rate
            for bearing, share in self._peaks(patterns[n]):
                yield Bearing(float(time), bearing, float(powers[n] * share))

    @property
    def _is_linear_array(self) -> bool:
        """Whether the microphones are in a line. Only then can level sound reach all at once."""
        return len(self._azimuths) < 360 // _AZIMUTH_STEP

    def _beam_patterns(self, covariances: Floats) -> Floats:
        """Compute the beam pattern of each window, at the best elevation for each azimuth.

        Args:
            covariances: (frequencies, windows, channels, channels) spatial covariances.

        Returns:
            (windows, azimuths) responses from 0 to 1.
        """
        channels = covariances.shape[-1]
        levels = np.sqrt(np.einsum("...ii->...i", covariances).real + 1e-30)
        # The channels are normalised, since the microphones' gains may differ.
        matrices = covariances / (levels[..., None] * levels[..., None, :])
        if is_mvdr := self.settings.method == "mvdr":
            matrices = np.linalg.inv(matrices + _DIAGONAL_LOADING * np.eye(channels))
        pairs = matrices[..., self._pairs[0], self._pairs[1]]
        quadratic_forms = (
            np.concatenate([pairs.real, pairs.imag], axis=2).astype(np.float32) @ self._steering
        )
        quadratic_forms += np.einsum("...ii->...", matrices).real[..., None].astype(np.float32)
        if is_mvdr:
            total = np.einsum(
                "fw,fwd->wd",
                quadratic_forms.min(axis=2),
                np.reciprocal(quadratic_forms, out=quadratic_forms),
            )
        else:
            total = quadratic_forms.sum(axis=0) / channels**2
        return total.reshape(len(total), -1, len(self._azimuths)).max(axis=1) / len(quadratic_forms)

    def _peaks(self, pattern: Floats) -> Iterator[tuple[float, float]]:
        """Yield the azimuth in degrees and the height of a pattern's peaks, highest first."""
        heights = np.pad(pattern - pattern.min(), 1, "reflect" if self._is_linear_array else "wrap")
        before, centre, after = heights[:-2], heights[1:-1], heights[2:]
        peaks = np.flatnonzero(
            (centre > before) & (centre >= after) & (centre > _MIN_PEAK_SHARE * centre.max())
        )
        for n in peaks[np.argsort(-centre[peaks], kind="stable")[: self.settings.sources]]:
            fraction = (after[n] - before[n]) / (2 * (2 * centre[n] - before[n] - after[n]))
            yield (
                float((self._azimuths[n] + _AZIMUTH_STEP * fraction + 180) % 360 - 180),
                float(centre[n]),
            )


def _search_directions(positions: Floats) -> tuple[Floats, Floats]:
    """Return the azimuths and the elevations that an array can tell apart, in degrees."""
    _, singular_values, axes = np.linalg.svd(positions[:, :2], full_matrices=False)
    if singular_values[1] > 0.02 * singular_values[0]:
        is_planar = np.ptp(positions[:, 2]) < 0.02 * singular_values[0]
        return np.arange(0.0, 360, _AZIMUTH_STEP), np.array(
            [0.0, 25, 40, 55] if is_planar else [-45, -30, -15, 0, 15, 30, 45, 60]
        )
    line_azimuth = (np.degrees(np.arctan2(axes[0, 1], axes[0, 0])) + 135) % 180 - 135
    log.info(
        "The microphones are in a line, and cannot tell its sides apart. Bearings are from "
        "%.0f to %.0f.",
        line_azimuth,
        line_azimuth + 180,
    )
    return line_azimuth + np.arange(0.0, 181, _AZIMUTH_STEP), np.zeros(1)
