"""Cross-validation: which rows each fold holds out, and how their predictions score."""
