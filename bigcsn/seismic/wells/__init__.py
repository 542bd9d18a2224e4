"""Wells and their logs: from depth to time, their filters, and their statistics."""
