"""The public functions. They check input once, open it, and call a method."""
