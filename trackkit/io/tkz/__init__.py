"""The `.tkz` file, as `docs/tkz.md` specifies it. What is inside a block is `codec/`'s."""
