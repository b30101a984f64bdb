"""Cross-validation with contiguous folds."""
