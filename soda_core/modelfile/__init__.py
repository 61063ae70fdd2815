"""From text to a model, with its errors and warnings."""
