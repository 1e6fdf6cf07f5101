"""A user's own schemes and channels: what they are given, how they are called, and how what they return is checked."""
