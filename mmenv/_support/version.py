"""The version of mmenv, which the build reads too. `docs/architecture.md` says when it rises."""

VERSION = "0.4.0"
