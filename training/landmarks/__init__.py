"""Training the landmark tracker on generated scenes."""
