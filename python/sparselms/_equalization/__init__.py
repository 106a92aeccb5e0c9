"""Equalizes the bursts in a recording, for the ``equalize`` command."""
