"""Turning blocks of landmarks into bytes and back. `docs/tkz.md` is the specification.

Whatever a decoder computes here is part of the stored format: constants, and the order of
operations too. It uses only +, -, *, / and square roots, which IEEE 754 rounds alike everywhere.
"""
