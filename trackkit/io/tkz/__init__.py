"""The `.tkz` container, as `docs/tkz.md` specifies it. The blocks inside are coded by `codec/`."""
