"""The methods, each written once, as passes over blocks."""
