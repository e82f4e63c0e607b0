"""The version of mmenv, which the build reads too."""

VERSION = "0.1.0"
