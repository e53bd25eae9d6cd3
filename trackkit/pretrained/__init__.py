"""Pretrained networks, for the `deep` extra. Importing this package does not import torch."""
