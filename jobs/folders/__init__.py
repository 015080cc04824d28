"""The `init` and `check` verbs, which make and inspect folders of inputs."""
