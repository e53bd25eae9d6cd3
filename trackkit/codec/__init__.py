"""Turning blocks of landmarks into bytes and back. `docs/tkz.md` is the specification.

Whatever a decoder computes here is part of the stored format, including its constants and the order
of its operations. It uses only +, -, *, / and square roots, which IEEE 754 rounds alike everywhere.
"""
