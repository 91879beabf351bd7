"""The exit status that both the entry point and the commands use."""

INTERRUPTED = 130  # the shell's status for Ctrl-C
