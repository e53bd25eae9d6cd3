"""The directions from which sound comes, for any array of microphones."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from trackkit.errors import CallError, TrackkitError, check_method
from trackkit.types import Floats

SPEED_OF_SOUND = 343.0
_STEP = 3  # Degrees between the bearings tried. A peak is then placed between them.
_LOADING = 0.03
_MAX_FREQUENCIES = 64
_MAX_STEERING = 2**25
_WINDOWS_AT_ONCE = 32
_LEAST_PEAK = 0.15  # Of the highest peak's height over the floor.

log = logging.getLogger(__name__)


class Bearing(NamedTuple):
    """time: of the window's middle.

    power: the mean square of what comes from there, at full scale 1.
    """

    time: float
    bearing: float
    power: float


@dataclass(frozen=True)
class Listening:
    """method: mvdr or srp-phat. window: seconds. band: Hz, by default from the array's size."""

    method: str = "mvdr"
    sources: int = 1
    window: float = 0.2
    band: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_method(self.method, ("mvdr", "srp-phat"))
        if not (1 <= self.sources <= 20 and 0.005 <= self.window <= 30):
            raise CallError(
                "--sources must be from 1 to 20, and --window from 0.005 to 30 seconds."
            )
        if self.band and not 0 <= self.band[0] < self.band[1]:
            raise CallError("--band is LOW,HIGH in hertz.")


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
    """Up to `sources` peaks, strongest first, in each half-overlapping window that is not silent.

    samples: (samples, channels). microphones: (channels, 3), in metres. method: mvdr or srp-phat.
    """
    signal, listening = np.asarray(samples, np.float32), Listening(method, sources, window, band)
    blocks = np.array_split(signal.reshape(len(signal), -1), len(signal) // 2**16 + 1)
    return list(
        Beamformer(np.asarray(microphones, float), rate, blocks[0].shape[1], listening).bearings(
            blocks
        )
    )


class NoBearings(TrackkitError):
    """A stretch of sound is too short or too quiet to give a bearing."""


class Beamformer:
    """Far-field and wide-band. Each frequency's pattern is scaled to its own peak, so that each
    source shows at the frequencies where it is the loudest."""

    def __init__(
        self, microphones: Floats, rate: float, channels: int, listening: Listening
    ) -> None:
        if channels == 1:
            raise TrackkitError("it is mono, and a bearing takes two or more channels.")
        if channels != len(microphones):
            raise TrackkitError(
                f"it has {channels} channels, and the array has {len(microphones)} microphones. "
                "They must match, in order."
            )
        self.rate, self.listening = rate, listening
        places = microphones - microphones.mean(axis=0)
        aperture = 2 * np.linalg.norm(places, axis=1).max()
        top = min(0.45 * rate, 6000, 3 * SPEED_OF_SOUND / aperture)
        low, high = listening.band or (top / 15, top)
        longest = min(100 * rate / min(high, rate / 2), max(listening.window * rate / 2, 16))
        self._size = 2 ** int(np.log2(longest))
        self._hops = max(round(listening.window * rate / self._size), 1)  # To half a window.
        frequencies = fft.rfftfreq(self._size, 1 / rate)
        self._bins = np.flatnonzero(
            (frequencies >= low) & (frequencies <= high) & (frequencies > 0)
        )
        if not len(self._bins):
            raise TrackkitError(
                f"it has no frequency from {low:g} to {high:g} Hz. Widen --band or --window."
            )
        self._azimuths, elevations = _directions(places)
        self._pairs = np.triu_indices(channels, 1)
        most = min(
            _MAX_FREQUENCIES, _MAX_STEERING // (channels**2 * len(self._azimuths) * len(elevations))
        )
        self._bins = self._bins[:: -(-len(self._bins) // most)]
        around, up = np.meshgrid(np.radians(self._azimuths), np.radians(elevations))
        ways = np.stack(
            [np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), np.sin(up)]
        ).reshape(3, -1)
        leads = (places[self._pairs[0]] - places[self._pairs[1]]) @ ways / SPEED_OF_SOUND
        phases = (2 * np.pi * frequencies[self._bins, None, None] * leads).astype(np.float32)
        self._steering = 2 * np.concatenate([np.cos(phases), np.sin(phases)], axis=1)

    def bearings(self, blocks: Iterable[Floats]) -> Iterator[Bearing]:
        half, heard = self._hops * self._size // 2, False
        held, count, done = list[Floats](), 0, 0
        for block in blocks:
            held.append(block)
            if (count := count + len(block)) >= (_WINDOWS_AT_ONCE + 2) * half + self._size:
                signal = np.concatenate(held)
                used = ((count - self._size // 2) // half - 1) * half
                for bearing in self._windows(signal, done):
                    heard = True
                    yield bearing
                held, count, done = [signal[used:]], count - used, done + used
        if not done and count < 2 * half + self._size // 2:
            raise NoBearings(f"it lasts {count / self.rate:.3f} s, which is less than one window.")
        last = list(self._windows(np.concatenate(held), done))
        yield from last
        if not (heard or last):
            raise NoBearings("it is silent, or all its channels are the same. Check the recording.")

    def _windows(self, signal: Floats, offset: int) -> Iterator[Bearing]:
        size, half = self._size, self._hops * self._size // 2
        if (halves := (len(signal) - size // 2) // half) < 2:
            return
        frames = np.lib.stride_tricks.sliding_window_view(signal, size, axis=0)[:: size // 2][
            : halves * self._hops
        ]
        spectra = fft.rfft(frames * np.hanning(size).astype(np.float32))[..., self._bins]
        spectra = spectra.reshape(halves, self._hops, *spectra.shape[1:]).transpose(3, 0, 2, 1)
        energy = np.square(np.abs(spectra)).mean(axis=(2, 3)).sum(axis=0) * 16 / (3 * size**2)
        differs = np.abs(spectra - spectra[:, :, :1]).max(axis=(0, 2, 3)) > 0
        if self.listening.method == "srp-phat":
            spectra = spectra / (np.abs(spectra) + 1e-20)
        products = spectra.astype(complex) @ spectra.conj().mT
        patterns = self._patterns(products[:, :-1] + products[:, 1:])
        powers = (energy[:-1] + energy[1:]) / 2
        for n in np.flatnonzero((powers > 1e-14) & (differs[:-1] | differs[1:] | self._may_agree)):
            time = (offset + (n + 1) * half + size / 4) / self.rate
            for bearing, share in self._peaks(patterns[n]):
                yield Bearing(float(time), bearing, float(powers[n] * share))

    @property
    def _may_agree(self) -> bool:
        """Whether a level source can reach all the microphones at once: only those in a line."""
        return len(self._azimuths) < 360 // _STEP

    def _patterns(self, covariances: Floats) -> Floats:
        """(windows, azimuths) from 0 to 1, from (frequencies, windows, channels, channels)."""
        channels = covariances.shape[-1]
        levels = np.sqrt(np.einsum("...ii->...i", covariances).real + 1e-30)
        matrices = covariances / (levels[..., None] * levels[..., None, :])  # Gains may differ.
        if mvdr := self.listening.method == "mvdr":
            matrices = np.linalg.inv(matrices + _LOADING * np.eye(channels))
        pairs = matrices[..., self._pairs[0], self._pairs[1]]
        forms = np.concatenate([pairs.real, pairs.imag], axis=2).astype(np.float32) @ self._steering
        forms += np.einsum("...ii->...", matrices).real[..., None].astype(np.float32)
        if mvdr:
            total = np.einsum("fw,fwd->wd", forms.min(axis=2), np.reciprocal(forms, out=forms))
        else:
            total = forms.sum(axis=0) / channels**2
        return total.reshape(len(total), -1, len(self._azimuths)).max(axis=1) / len(forms)

    def _peaks(self, pattern: Floats) -> Iterator[tuple[float, float]]:
        heights = np.pad(pattern - pattern.min(), 1, "reflect" if self._may_agree else "wrap")
        before, here, after = heights[:-2], heights[1:-1], heights[2:]
        peaks = np.flatnonzero(
            (here > before) & (here >= after) & (here > _LEAST_PEAK * here.max())
        )
        for n in peaks[np.argsort(-here[peaks], kind="stable")[: self.listening.sources]]:
            between = (after[n] - before[n]) / (2 * (2 * here[n] - before[n] - after[n]))
            yield float((self._azimuths[n] + _STEP * between + 180) % 360 - 180), float(here[n])


def _directions(places: Floats) -> tuple[Floats, Floats]:
    """The azimuths and elevations that an array can tell apart."""
    _, spreads, axes = np.linalg.svd(places[:, :2], full_matrices=False)
    if spreads[1] > 0.02 * spreads[0]:
        flat = np.ptp(places[:, 2]) < 0.02 * spreads[0]
        return np.arange(0.0, 360, _STEP), np.array(
            [0.0, 25, 40, 55] if flat else [-45, -30, -15, 0, 15, 30, 45, 60]
        )
    along = (np.degrees(np.arctan2(axes[0, 1], axes[0, 0])) + 135) % 180 - 135
    log.info(
        "The microphones are in a line, and cannot tell its sides apart. Bearings are from "
        "%.0f to %.0f.",
        along,
        along + 180,
    )
    return along + np.arange(0.0, 181, _STEP), np.zeros(1)
