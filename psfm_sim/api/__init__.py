"""The public functions, one to a file. Each checks its input, calls the layers below, and wraps the answer."""
