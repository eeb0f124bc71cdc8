"""What a model or a protocol does: the global manifold, spectra, and exact dynamics."""
