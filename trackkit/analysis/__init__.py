"""What is worked out from finished tracks: measures, doubts, relinking and triangulation."""
