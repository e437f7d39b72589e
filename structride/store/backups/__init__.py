"""Backups that any server can take in, since they hold plain values and not a server's own dump."""
