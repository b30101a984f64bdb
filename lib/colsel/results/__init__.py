"""What users keep, and its stored forms."""
