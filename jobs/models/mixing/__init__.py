"""The age-mixing model of Ragonnet et al.: its options, inputs, stored form, caveats and pages."""
