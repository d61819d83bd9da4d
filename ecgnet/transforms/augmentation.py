"""Random changes to training windows, made on the training device."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ecgnet.datasets.noise import real_noise
from ecgnet.datasets.rhythms import simulated_rhythms
from ecgnet.dsp import context as features
from ecgnet.dsp.filters import apply_filters
from ecgnet.dsp.preparation import Preparation
from ecgnet.errors import EcgnetError

_SHARES = ("polarity", "stretch", "other_lead", "borrowed_shape", "simulated_rhythm", "unreadable")


@dataclass
class Augmentation:
    """What is changed, for every class alike. Zero turns each off.

    Args:
        noise: Standard deviation of Gaussian noise, in the windows' unit.
        gain: Standard deviation of the logarithm of a random gain.
        polarity: Probability of turning a window upside down.
        shift: Largest shift in time, in seconds.
        stretch: Largest relative change of speed.
        other_lead: Probability of taking the same beat from another lead.
        borrowed_shape: Probability that an N, S or early V beat keeps its timing but takes the shape of an N
            beat of the batch. The V beat then becomes an S beat, which shows S in many more rhythms.
        simulated_rhythm: Probability that an N beat is put into a simulated rhythm: a long or short supraventricular
            run, which makes it an S beat, or sinus tachycardia, fibrillation or 2:1 block, which do not.
        real_noise: Mean size (RMS, in the windows' unit) of noise from nstdb, added to half of the windows.
        unreadable: Probability of drowning a window in that noise, or of leaving an artefact in its beat's place,
            and labelling it Q. Twice as many get strong noise in which they keep their label.
        context_noise: Standard deviation of Gaussian noise on the context features.
    """

    noise: float = 0.0
    gain: float = 0.0
    polarity: float = 0.0
    shift: float = 0.0
    stretch: float = 0.0
    other_lead: float = 0.0
    borrowed_shape: float = 0.0
    simulated_rhythm: float = 0.0
    real_noise: float = 0.0
    unreadable: float = 0.0
    context_noise: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if value < 0 or (value > 1 and name in _SHARES):
                raise EcgnetError(f"augmentation.{name} is {value}. Use 0 or more, and a share up to 1.")

    @property
    def active(self) -> bool:
        return any(asdict(self).values())


def _warp(windows: Tensor, positions: Tensor) -> Tensor:
    """Read (batch, channels, time) windows at fractional (batch, 1, time) positions."""
    positions = positions.clamp(0, windows.shape[-1] - 1.001)
    left = positions.long().expand_as(windows)
    return torch.lerp(windows.gather(-1, left), windows.gather(-1, left + 1), positions.frac())


class Augment(nn.Module):
    """Applies an `Augmentation`, all but `other_lead`, which is chosen when a batch is fetched."""

    noise_bank: Tensor
    rhythm_features: Tensor
    rhythm_intervals: Tensor
    rhythm_is_s: Tensor

    def __init__(self, settings: Augmentation, preparation: Preparation, classes: Sequence[str]) -> None:
        super().__init__()
        knows_rhythm = preparation.rhythm and {"N", "S", "V"} <= set(classes)
        if (settings.borrowed_shape or settings.simulated_rhythm) and not knows_rhythm:
            raise EcgnetError(
                "augmentation.borrowed_shape and .simulated_rhythm need preparation.rhythm and the classes N, S and V. "
                "Set them to 0."
            )
        self.settings, self.classes, self.neighbours = settings, list(classes), preparation.neighbours
        self.leads = len(preparation.leads)
        self.rate = preparation.fs / preparation.stride
        self.centre = preparation.before / preparation.stride
        if settings.real_noise or settings.unreadable:
            noise = apply_filters(real_noise(preparation.fs), preparation.fs, preparation.filters)
            noise = noise[:, :: preparation.stride] / noise.std(axis=1, keepdims=True)
            bank = np.resize(noise, max(noise.size, 2 * preparation.window_shape[1]))
            self.register_buffer("noise_bank", torch.from_numpy(bank), persistent=False)
        if settings.simulated_rhythm:
            names = ("rhythm_features", "rhythm_intervals", "rhythm_is_s")
            for name, array in zip(names, simulated_rhythms(preparation.history), strict=True):
                self.register_buffer(name, torch.from_numpy(array), persistent=False)

    def _real_noise(self, beats: Tensor) -> Tensor:
        pieces = self.noise_bank.unfold(0, beats.shape[-1], 1)
        return pieces[torch.randint(len(pieces), beats.shape[:2], device=beats.device)]

    def _drown(self, beats: Tensor, spreads: Tensor, labels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        kind, size, sign, lasting, lag = torch.rand(5, len(beats), 1, 1, device=beats.device)
        kind = kind / self.settings.unreadable
        artefact, unreadable, noisy = kind < 0.5, kind < 1, kind < 3
        # The noise's RMS, as a share of the beat's peak.
        level = torch.where(artefact, 0.15 + 0.3 * size, torch.where(unreadable, 0.35 * 4**size, 0.05 + 0.2 * size))
        level = level * noisy * beats.abs().amax(-1, keepdim=True)
        noise, length = self._real_noise(beats), beats.shape[-1]
        # A false detection has the noise's peak in the middle, and any real beat off to one side.
        time = torch.arange(length, device=beats.device)
        peak = noise[:, :1].abs().argmax(-1, keepdim=True)
        noise = torch.where(artefact, _warp(noise, (time + peak - self.centre) % length), noise)
        aside = _warp(beats, time + self.rate * (lag - 0.5).sign() * (0.22 + (lag - 0.5).abs()))
        beats = torch.where(artefact, aside, beats)
        beats = beats + noise * level * (sign - 0.5).sign() / (noise.std(-1, keepdim=True) + 1e-6)
        if spreads.shape[1]:  # noise that has gone on for a while shows in the spread too
            spreads = torch.hypot(spreads, 0.4 * level.clamp_max(0.4) * lasting.sqrt())
        return beats, spreads, torch.where(unreadable.flatten(), len(self.classes), labels)

    def _borrow_shapes(self, windows: Tensor, context: Tensor, labels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        is_n, is_s, is_v = (labels == self.classes.index(name) for name in "NSV")
        rhythm = context / features.FEATURE_GAIN  # log ratios of intervals
        in_run = (rhythm[:, features.TO_MEAN] < -0.15) & (rhythm[:, features.NEXT_TO_THIS] > -0.075)
        # In fibrillation an early beat of normal shape is labelled N, so it would be no example of S.
        early_v = is_v & ((rhythm[:, features.TO_LOCAL] < -0.15) | in_run) & (rhythm[:, features.DISORDER] < 0.075)
        donors = torch.multinomial(is_n + 1e-9, len(labels), replacement=True)
        chance = torch.rand(len(labels), device=labels.device) < self.settings.borrowed_shape
        borrows = chance & is_n[donors] & (is_n | is_s | early_v)
        source = torch.where(borrows, donors, torch.arange(len(labels), device=labels.device))
        if self.neighbours:
            context = torch.cat(
                [context[:, : -features.SHAPE_FEATURES], context[source, -features.SHAPE_FEATURES :]], dim=1
            )
        return windows[source], context, torch.where(borrows & is_v, self.classes.index("S"), labels)

    def _change_rhythm(self, windows: Tensor, context: Tensor, labels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        # Only the head of the (shuffled) batch takes part, which keeps shapes fixed and the work small.
        count = math.ceil(len(labels) * self.settings.simulated_rhythm)
        drawn = torch.randint(len(self.rhythm_is_s), (count,), device=labels.device)
        is_n, length = labels[:count] == self.classes.index("N"), windows.shape[-1]
        windows, context, labels = windows.clone(), context.clone(), labels.clone()
        # At a fast rate, the beats before and after reach into the window and into its template.
        head, time = windows[:count, : 2 * self.leads], torch.arange(length, device=labels.device)
        before, after = (self.rate * self.rhythm_intervals[drawn]).T[..., None, None]
        lags = [time + before, time - after]
        head += sum(_warp(head, lag) * ((lag >= 0) & (lag < length)) for lag in lags) * is_n[:, None, None]
        rhythm = context[:count, : features.RHYTHM_FEATURES]
        rhythm.copy_(torch.where(is_n[:, None], self.rhythm_features[drawn], rhythm))
        labels[:count] = torch.where(is_n & self.rhythm_is_s[drawn], self.classes.index("S"), labels[:count])
        return windows, context, labels

    def forward(self, windows: Tensor, context: Tensor, labels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """(batch, channels, time), (batch, features) and (batch,), changed."""
        how, leads = self.settings, self.leads

        def uniform() -> Tensor:
            return torch.rand(len(windows), 1, 1, device=windows.device)

        if how.borrowed_shape:
            windows, context, labels = self._borrow_shapes(windows, context, labels)
        if how.simulated_rhythm:
            windows, context, labels = self._change_rhythm(windows, context, labels)
        if how.shift or how.stretch:
            time = torch.arange(windows.shape[-1], device=windows.device) - self.centre
            speed, shift = 1 + how.stretch * (2 * uniform() - 1), how.shift * self.rate * (2 * uniform() - 1)
            windows = _warp(windows, self.centre + time * speed + shift)
        if how.gain:
            windows = windows * torch.exp(how.gain * torch.randn_like(uniform()))
        # The template turns over with its beat, but has no noise of the moment; the spread has no sign.
        beats, templates, spreads = windows[:, :leads], windows[:, leads : 2 * leads], windows[:, 2 * leads :]
        if how.noise:
            beats = beats + how.noise * torch.randn_like(beats)
        if how.real_noise:
            size = -how.real_noise * torch.log1p(-uniform()) * (uniform() - 0.5).sign() * (uniform() < 0.5)
            beats = beats + size * self._real_noise(beats)
        if how.unreadable:
            beats, spreads, labels = self._drown(beats, spreads, labels)
        if how.polarity:
            sign = torch.where(uniform() < how.polarity, -1.0, 1.0)
            beats, templates = beats * sign, templates * sign
        if how.context_noise:
            context = context + how.context_noise * torch.randn_like(context)
        return torch.cat([beats, templates, spreads], dim=1), context, labels
