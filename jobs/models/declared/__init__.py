"""Models that users declare in a TOML file. docs/model-language.md describes the language."""
