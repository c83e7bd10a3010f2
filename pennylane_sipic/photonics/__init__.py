"""The physics of the chip, on arrays. Private."""
