"""The mathematics: arrays in, arrays out. Every matrix here holds one vector a row."""
