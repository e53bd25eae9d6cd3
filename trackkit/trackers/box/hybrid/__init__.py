"""The default tracker: a correlation filter and colour propose particles and judge them."""
