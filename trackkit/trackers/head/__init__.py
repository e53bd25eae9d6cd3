"""Condensation over a head's placing and pose. A state is a placing, then the pose's coordinates.

With labelled pictures those are pan and tilt, and otherwise the manifold's. Either way a particle
is compared with the picture nearest to it.
"""
