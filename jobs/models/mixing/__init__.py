"""The age-mixing model of Ragonnet et al. (2020): its options, inputs, stored form, caveats and pages."""
