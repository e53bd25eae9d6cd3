"""Loading configs, checking them and describing them."""
