"""Output: files, folders of parts, arrays and frames."""
