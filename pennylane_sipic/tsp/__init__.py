"""Problems, costs, training and decoding. Private."""
