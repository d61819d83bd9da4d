"""The network behind `ecgnet.dsp.detection`."""

from torch import Tensor, nn

from ecgnet.dsp.detection import FRAME


class QrsDetector(nn.Module):
    """(batch, 1, time) at 120 Hz to (batch, time) logits of "a beat is within 42 ms".

    It sees about 2.2 s back and 0.5 s ahead. `time` must be a multiple of `FRAME`.
    """

    def __init__(self, width: int = 24) -> None:
        super().__init__()
        self.stem = nn.Sequential(
            nn.Conv1d(1, 12, 10, stride=2, padding=4),
            nn.ReLU(),
            nn.Conv1d(12, width, 6, stride=2, padding=2),
            nn.ReLU(),
        )
        # (dilation, frames ahead): the widest layers, which see the rhythm, look only back.
        layers = [(1, 1), (2, 2), (4, 4), (7, 7), (8, 0), (16, 0)]
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.ConstantPad1d((2 * dilation - ahead, ahead), 0.0),
                nn.Conv1d(width, width, 3, dilation=dilation, bias=False),
                nn.BatchNorm1d(width),
                nn.ReLU(),
            )
            for dilation, ahead in layers
        )
        self.head = nn.Sequential(nn.Conv1d(width, width, 1), nn.ReLU(), nn.Conv1d(width, FRAME, 1))

    def forward(self, signal: Tensor) -> Tensor:
        features = self.stem(signal) + self.stem(-signal)  # exactly the same for an inverted lead
        for block in self.blocks:
            features = features + block(features)
        return self.head(features).transpose(1, 2).flatten(1)
