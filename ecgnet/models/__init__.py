"""Networks and classical classifiers. A network takes `input_shape` and `num_classes` from the data."""

from ecgnet.models.autoencoder import ConvAutoencoder
from ecgnet.models.beatnet import BeatNet
from ecgnet.models.networks import MLP, ImageCNN, MorletDense
from ecgnet.models.spiking import SpikingMLP

__all__ = ["MLP", "BeatNet", "ConvAutoencoder", "ImageCNN", "MorletDense", "SpikingMLP"]
