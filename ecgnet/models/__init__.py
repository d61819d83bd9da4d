"""Networks and classical classifiers. A network takes `input_shape` and `num_classes` from the data."""

from ecgnet.models.networks import MLP, ImageCNN, MorletDense

__all__ = ["MLP", "ImageCNN", "MorletDense"]
