"""The threshold model of Doyle et al. (2024): its options, analysis, caveats and pages."""
