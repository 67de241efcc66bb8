"""Recording a bench's VISA traffic, and playing it back."""
