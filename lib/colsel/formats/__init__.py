"""One file a format. Each turns files into a ``Table``, whose splits give blocks on any engine."""
