"""The search behind ``solve``: first tours, windows, stopping and checkpoints. Private."""
