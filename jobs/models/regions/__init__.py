"""The stochastic regional model: its options, inputs, stored form, caveats and pages."""
