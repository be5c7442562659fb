"""Models: a law together with its text, its checked methods and the operations that build on it."""
