"""Models of landmark motion, and filtering, change detection and synthesis with them."""
