"""What a trained model knows about itself. Checkpoints and exported models store this, as plain data."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from ecgnet.dsp.preparation import Preparation
from ecgnet.errors import EcgnetError, explained

if TYPE_CHECKING:  # it imports wfdb, which `predict` may not need
    from ecgnet.datasets.sources import Source

FORMAT_VERSION = 1
METADATA_KEY = "ecgnet"


@dataclass
class Description:
    """Attributes:
    preparation: How a recording becomes the model's input.
    classes: Each class's annotation symbols, in output order.
    declines: The label of one further output, for "cannot tell" ("Q" or "undecided"), if it has one.
    kind: "classifier" or "denoiser".
    training: The `datasets`, and the `records` (name to content hash) and `subjects` that it learned
        from or was selected on.
    test: The test figures and their protocol, if it was tested.
    cost: Parameters, FLOPs for one item and bytes, once exported.
    """

    preparation: Preparation
    classes: dict[str, list[str]]
    declines: str | None = None
    kind: str = "classifier"
    training: dict[str, Any] = field(default_factory=dict)
    test: dict[str, Any] = field(default_factory=dict)
    cost: dict[str, Any] = field(default_factory=dict)

    @property
    def outputs(self) -> list[str]:
        return [*self.classes, *filter(None, [self.declines])]

    def has_met(self, source: "Source") -> bool:
        """Whether the model learned from this record, wherever it lies now, or from its subject."""
        return source.subject in self.training["subjects"] or source.fingerprint in self.training["records"].values()

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], origin: str) -> "Description":
        with explained(f"the description in {origin} is damaged", "Export or train the model again."):
            fields = dict(stored)
            if (version := fields.pop("format_version")) > FORMAT_VERSION:
                raise EcgnetError(
                    f"{origin} has format version {version}, and this ecgnet reads up to {FORMAT_VERSION}. Upgrade it."
                )
            return cls(preparation=Preparation(**fields.pop("preparation")), **fields)
