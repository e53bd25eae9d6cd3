"""The reading and writing of files for each command other than `track`."""
