"""Appearance models, which score how well a part of a picture matches a target."""
