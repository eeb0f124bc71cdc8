"""The systems that can be driven. Each constructor validates its input and returns a Model."""
