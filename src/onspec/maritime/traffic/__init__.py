"""The one traffic monitor, on recorded and on live reports."""
