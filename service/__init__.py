"""The FLiRTI service. Its public surface is the `flirti` command and the HTTP API."""
